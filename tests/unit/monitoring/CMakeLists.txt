brmr_test(monitoring_test LABEL unit
  SOURCES http_test.cc latency_test.cc metrics_page_test.cc status_view_test.cc
          dispersed_view_test.cc repair_view_test.cc separate_status_test.cc verify_follower_test.cc
  LIBRARIES brmr_cli brmr_mgmt)
target_compile_options(monitoring_test PRIVATE -O0)
target_compile_definitions(monitoring_test PRIVATE
  BRMR_ALERT_RULES="${PROJECT_SOURCE_DIR}/etc/prometheus/brmr.rules.yml")

set(promtool ${PROJECT_SOURCE_DIR}/scripts/promtool)
add_test(NAME AlertRules.AreWellFormed
         COMMAND ${promtool} check rules ${PROJECT_SOURCE_DIR}/etc/prometheus/brmr.rules.yml)
add_test(NAME AlertRules.FireWhenTheyShouldAndOnlyThen
         COMMAND ${promtool} test rules ${CMAKE_CURRENT_SOURCE_DIR}/alerts_test.yml)
set_tests_properties(AlertRules.AreWellFormed AlertRules.FireWhenTheyShouldAndOnlyThen
                     PROPERTIES LABELS unit)
