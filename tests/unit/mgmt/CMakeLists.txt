brmr_test(mgmt_test LABEL unit
  SOURCES cluster.cc control_test.cc map_rule_test.cc map_test.cc resize_rule_test.cc
          rules_test.cc store_test.cc
          disperse_test.cc
          leg_rules_test.cc mirror_legs_test.cc mirror_map_test.cc mirror_repair_test.cc separate_map_rule_test.cc
  LIBRARIES brmr_cli brmr_mgmt)
