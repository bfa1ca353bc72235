# The engine's real I/O: stores, the disk under a head, and its ring.
add_library(brmr_host STATIC
  block_device.cc find_store.cc host_disk.cc lane_blocking.cc lane_uring.cc ring_file.cc
  ring_header.cc signatures.cc store_file.cc transfer.cc vet.cc)
target_link_libraries(brmr_host PUBLIC brmr_engine)
brmr_use(brmr_host PRIVATE blkid libisal liburing)
