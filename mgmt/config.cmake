# The config file and operators' text, apart from the node so that the CLI can link them alone.
add_library(brmr_config STATIC config.cc config_parser.cc config_values.cc text.cc text_names.cc
                               text_units.cc)
brmr_use(brmr_config PRIVATE tomlplusplus)
target_link_libraries(brmr_config PUBLIC brmr_base)
