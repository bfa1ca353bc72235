# The protocol logic. It does no I/O of its own, so the simulator can run it.
add_library(brmr_engine INTERFACE)
target_link_libraries(brmr_engine INTERFACE brmr_rdma)

add_subdirectory(arbiter)
add_subdirectory(host)
