brmr_test(engine_test LABEL unit
          SOURCES backlog_test.cc claim_rule_test.cc election_test.cc membership_test.cc
                  store_format_test.cc superblock_limits_test.cc
          LIBRARIES brmr_engine)
brmr_test(layout_test LABEL unit SOURCES reed_solomon_test.cc striping_test.cc LIBRARIES brmr_engine)
