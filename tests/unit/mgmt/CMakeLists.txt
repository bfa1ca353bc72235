brmr_test(mgmt_test LABEL unit
  SOURCES cluster.cc control_test.cc map_rule_test.cc map_test.cc resize_rule_test.cc
          rules_test.cc store_test.cc
  LIBRARIES brmr_cli brmr_mgmt)
