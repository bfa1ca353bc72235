brmr_test(engine_test LABEL unit SOURCES claim_rule_test.cc store_format_test.cc
                                         superblock_limits_test.cc
          LIBRARIES brmr_engine)
