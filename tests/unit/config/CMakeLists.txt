brmr_test(config_test LABEL unit SOURCES config_test.cc text_test.cc LIBRARIES brmr_config)
