brmr_test(reserve_test LABEL unit
  SOURCES reservation_keeper_test.cc reserve_rules_test.cc
  LIBRARIES brmr_scsi)
target_compile_options(reserve_test PRIVATE -O0)  # Its tables are slow to optimize.
brmr_test(target_test LABEL unit
  SOURCES address_rules_test.cc block_commands_test.cc counting_test.cc describe_test.cc
  LIBRARIES brmr_scsi)
brmr_test(blocks_test LABEL unit
  SOURCES block_changes_test.cc copy_test.cc provisioning_test.cc
  LIBRARIES brmr_scsi)
