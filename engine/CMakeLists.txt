# The protocol logic. It does no I/O of its own, so the simulator can run it.
add_library(brmr_engine STATIC
  store/format.cc
  store/geometry.cc
  store/map_page.cc
  store/superblock.cc
  store/superblock_body.cc)
brmr_protos(brmr_engine store/superblock.proto)
# Of rdma/ it needs the interfaces only, so no real transport is linked.
target_link_libraries(brmr_engine PUBLIC brmr_base)

add_subdirectory(arbiter)
add_subdirectory(host)
