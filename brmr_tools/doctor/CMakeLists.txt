add_library(brmr_doctor STATIC apart.cc disk_rules.cc doctor.cc finding.cc gather_disk.cc
                               gather_host.cc host_rules.cc node_process.cc patient.cc peer_rules.cc)
target_sources(brmr_doctor PRIVATE arbiter_rules.cc gather_etcd.cc)
target_link_libraries(brmr_doctor PUBLIC brmr_cli brmr_mgmt)
# It runs once, and waits for others: build time matters more than speed.
target_compile_options(brmr_doctor PRIVATE -O0)
