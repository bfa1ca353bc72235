# All of the CLI but its main function, so that it can be tested without a node.
add_library(brmr_cli STATIC command_line.cc control_client.cc json_report.cc option_values.cc
                            text_report.cc)
target_sources(brmr_cli PRIVATE progress.cc rates.cc screen.cc status_report.cc terminal.cc
                                text_layout.cc watch.cc)
target_sources(brmr_cli PRIVATE repair_report.cc verify.cc)
target_link_libraries(brmr_cli PUBLIC brmr_config brmr_control brmr_engine)
target_sources(brmr_cli PRIVATE command_parser.cc config_create.cc setup_json.cc)
target_compile_definitions(brmr_cli PRIVATE BRMR_VERSION="${PROJECT_VERSION}")
brmr_use(brmr_cli PRIVATE CLI11 nlohmann_json)
# These are mostly their libraries' templates, and run once: build time matters more than speed.
set_source_files_properties(command_line.cc command_parser.cc json_report.cc setup_json.cc
                            PROPERTIES COMPILE_OPTIONS -O0)

add_subdirectory(bench)
add_subdirectory(doctor)

add_executable(brmr brmr.cc)
target_link_libraries(brmr PRIVATE brmr_bench brmr_cli brmr_doctor)

add_executable(brmrd brmrd.cc)
target_compile_definitions(brmrd PRIVATE BRMR_VERSION="${PROJECT_VERSION}")
target_link_libraries(brmrd PRIVATE brmr_config brmr_mgmt)

install(TARGETS brmr brmrd)
