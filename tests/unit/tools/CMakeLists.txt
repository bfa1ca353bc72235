brmr_test(tools_test LABEL unit SOURCES command_line_test.cc control_client_test.cc report_test.cc
          LIBRARIES brmr_cli)
