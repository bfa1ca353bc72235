# scripts/bench runs these. They are no tests: their figures are for people to read.
add_library(brmr_figures STATIC figures.cc)
target_link_libraries(brmr_figures PUBLIC brmr_base)

add_library(brmr_head_pair OBJECT allocations.cc head_pair.cc)
target_link_libraries(brmr_head_pair PUBLIC brmr_arbiter brmr_engine brmr_figures brmr_host brmr_rdma)

add_executable(ack_bench ack_bench.cc)
target_link_libraries(ack_bench PRIVATE brmr_head_pair)

add_executable(verbs_bench verbs_bench.cc)
target_link_libraries(verbs_bench PRIVATE brmr_head_pair)
brmr_use(verbs_bench PRIVATE libibverbs librdmacm)

add_executable(iscsi_bench iscsi_bench.cc)
target_link_libraries(iscsi_bench PRIVATE brmr_client brmr_figures)

add_executable(load_bench load_bench.cc)
target_link_libraries(load_bench PRIVATE brmr_client)

add_executable(takeover_bench takeover_bench.cc)
target_link_libraries(takeover_bench PRIVATE brmr_client)

add_executable(slow_disk slow_disk.cc)
target_link_libraries(slow_disk PRIVATE brmr_harness)

add_executable(counting_bench counting_bench.cc)
target_link_libraries(counting_bench PRIVATE brmr_base)

add_executable(encode_bench encode_bench.cc)
target_link_libraries(encode_bench PRIVATE brmr_engine brmr_figures)
brmr_use(encode_bench PRIVATE libisal)
