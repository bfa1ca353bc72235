add_library(brmr_bench STATIC link_bench.cc link_report.cc scratch_link.cc)
target_link_libraries(brmr_bench PUBLIC brmr_cli brmr_mgmt)
brmr_use(brmr_bench PRIVATE nlohmann_json)
set_source_files_properties(link_report.cc PROPERTIES COMPILE_OPTIONS -O0)
