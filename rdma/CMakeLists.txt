add_library(brmr_rdma INTERFACE)
target_link_libraries(brmr_rdma INTERFACE brmr_base)
