brmr_test(config_test LABEL unit SOURCES config_test.cc etcd_config_test.cc odd_text_test.cc
          text_test.cc LIBRARIES brmr_config)
