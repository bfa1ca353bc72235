# The protocol logic. It does no I/O of its own, so the simulator can run it.
add_library(brmr_engine STATIC
  log/applier.cc
  log/atomics.cc
  log/batch.cc
  log/discarder.cc
  log/follower.cc
  log/index.cc
  log/journal.cc
  log/log.cc
  log/read_proof.cc
  log/reader.cc
  log/record.cc
  log/recovery.cc
  log/replica.cc
  log/ring.cc
  log/survey.cc
  pool/claim_rule.cc
  pool/forward_server.cc
  pool/forwarder.cc
  pool/head_requests.cc
  pool/head_status.cc
  pool/peer_link.cc
  pool/peer_reader.cc
  pool/router.cc
  pool/session.cc
  pool/shared_head.cc
  pool/tenure.cc
  pool/volume.cc
  store/beat.cc
  store/chunk_map.cc
  store/disk_gate.cc
  store/format.cc
  store/geometry.cc
  store/map_cache.cc
  store/map_page.cc
  store/membership.cc
  store/store_watch.cc
  store/superblock.cc
  store/superblock_body.cc
  store/superblock_io.cc)
brmr_protos(brmr_engine pool/pair.proto store/superblock.proto)
# Of rdma/ it needs the interfaces only, so no real transport is linked.
target_link_libraries(brmr_engine PUBLIC brmr_base)

add_subdirectory(arbiter)
add_subdirectory(host)
