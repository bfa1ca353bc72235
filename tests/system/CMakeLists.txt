# A client that checks what it reads. The demo uses it too.
add_library(brmr_client STATIC harness/initiator.cc harness/ledger.cc harness/load.cc
                               harness/process.cc)
brmr_use(brmr_client PUBLIC libiscsi)
target_link_libraries(brmr_client PUBLIC brmr_base brmr_temp)

# Real tgtds in a sandbox, and the means to break their disk and their link. It brings its own main.
add_library(brmr_harness STATIC harness/cluster.cc harness/crowd.cc harness/etcd.cc
                                harness/faulty_disk.cc harness/linearizable.cc harness/relay.cc
                                harness/sandbox.cc harness/sockets.cc harness/terminal.cc)
brmr_use(brmr_harness PRIVATE fuse3 nlohmann_json)
target_link_libraries(brmr_harness PUBLIC brmr_client brmr_config GTest::gtest)
set_source_files_properties(
  harness/cluster.cc PROPERTIES COMPILE_OPTIONS -O0 COMPILE_DEFINITIONS
  "BRMR_BUILD_DIR=\"${PROJECT_BINARY_DIR}\";BRMR_SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\"")

add_executable(demo_client demo_client.cc)
target_link_libraries(demo_client PRIVATE brmr_client)

brmr_test(system_test LABEL system LIBRARIES brmr_harness
          SOURCES bad_input_test.cc cluster_script_test.cc counter_test.cc crash_test.cc
                  ledger_test.cc linearizable_test.cc mapping_test.cc order_test.cc
                  peer_read_test.cc resize_test.cc socket_test.cc stall_test.cc takeover_test.cc)
# These only wait for other processes.
target_compile_options(system_test PRIVATE -O0)
brmr_test(driver_test LABEL system LIBRARIES brmr_harness SOURCES
          driver_fault_test.cc driver_load_test.cc driver_target_test.cc hand_over_test.cc
          scsi_test.cc)
target_compile_options(driver_test PRIVATE -O0)
brmr_test(monitoring_system_test LABEL system LIBRARIES brmr_harness
          SOURCES link_bench_test.cc metrics_test.cc status_test.cc)
target_compile_options(monitoring_system_test PRIVATE -O0)

brmr_test(reserve_system_test LABEL system LIBRARIES brmr_harness SOURCES reservation_test.cc)
target_compile_options(reserve_system_test PRIVATE -O0)

brmr_test(separate_system_test LABEL system LIBRARIES brmr_harness
          SOURCES separate/crash_test.cc separate/disk_test.cc separate/disperse_test.cc
                  separate/etcd_test.cc separate/fixture.cc separate/legs_test.cc
                  separate/resync_test.cc)
target_compile_options(separate_system_test PRIVATE -O0)

brmr_test(registry_test LABEL system LIBRARIES brmr_arbiter brmr_harness SOURCES registry_test.cc)
target_compile_options(registry_test PRIVATE -O0)

brmr_test(image_test LABEL system LIBRARIES brmr_engine brmr_harness SOURCES stored_image_test.cc)
add_executable(make_image images/make_image.cc)
target_link_libraries(make_image PRIVATE brmr_harness)
set_source_files_properties(stored_image_test.cc images/make_image.cc PROPERTIES COMPILE_OPTIONS -O0)

add_dependencies(system_test brmr brmrd demo_client)
add_dependencies(separate_system_test brmr brmrd)
if(TARGET bs_brmr)
  add_dependencies(system_test bs_brmr)
  add_dependencies(separate_system_test bs_brmr)
endif()

brmr_test(doctor_test LABEL system LIBRARIES brmr_harness brmr_rdma SOURCES doctor_test.cc)
target_compile_options(doctor_test PRIVATE -O0)
