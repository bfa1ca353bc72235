add_library(brmr_simulator STATIC
            cluster.cc history.cc holes.cc leg_image.cc nemesis.cc platter.cc roster.cc
            separate_cluster.cc separate_nemesis.cc separate_operator.cc separate_trial.cc
            shared_cluster.cc shared_trial.cc sim_channel.cc sim_disk.cc sim_link.cc sim_registry.cc
            storm.cc trial.cc workload.cc world.cc)
target_link_libraries(brmr_simulator PUBLIC brmr_engine)

add_executable(brmr_sim main.cc)
target_link_libraries(brmr_sim PRIVATE brmr_simulator)

# 2,000 seeds of each layout, in parts that can run side by side.
foreach(layout shared mirror disperse)
  foreach(first 1 501 1001 1501)
    set(name Simulator.FiveHundredSeedsFrom${first}/${layout})
    add_test(NAME ${name} COMMAND brmr_sim --layout ${layout} ${first} 500)
    set_tests_properties(${name} PROPERTIES LABELS sim TIMEOUT 600)
  endforeach()
endforeach()

find_package(rapidcheck REQUIRED)
brmr_test(sim_test LABEL sim
          SOURCES byte_array_test.cc commands_test.cc disperse_test.cc growth_test.cc
                  history_test.cc log_test.cc
                  mirror_arbiter_test.cc mirror_legs_test.cc peer_read_test.cc resync_test.cc
                  takeover_test.cc
          LIBRARIES brmr_simulator rapidcheck)
