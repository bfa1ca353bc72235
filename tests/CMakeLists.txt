find_package(GTest REQUIRED)

add_library(brmr_temp STATIC temp_path.cc)
target_link_libraries(brmr_temp PUBLIC brmr_base)

# brmr_test(NAME LABEL label SOURCES ... LIBRARIES ...): one GoogleTest program, one ctest per case.
include(GoogleTest)
function(brmr_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" LABEL "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} brmr_temp GTest::gmock GTest::gtest_main)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES LABELS ${arg_LABEL} TIMEOUT 600)
endfunction()

add_subdirectory(bench)
add_subdirectory(fuzz)
add_subdirectory(sim)
add_subdirectory(unit)
add_subdirectory(system)
