brmr_test(tools_test LABEL unit SOURCES command_line_test.cc control_client_test.cc report_test.cc
          LIBRARIES brmr_cli)
brmr_test(setup_test LABEL unit SOURCES config_create_test.cc doctor_rules_test.cc
          LIBRARIES brmr_doctor)
target_compile_options(setup_test PRIVATE -O0)
