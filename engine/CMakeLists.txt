# The protocol logic. It does no I/O of its own, so the simulator can run it.
add_library(brmr_engine STATIC
  layout/mirror.cc
  layout/reed_solomon.cc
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
  log/sequencer.cc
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
  separate/election.cc
  separate/leg/leg_log.cc
  separate/leg/leg_requests.cc
  separate/leg/leg_server.cc
  separate/leg/leg_tenure.cc
  separate/leg/piece_writer.cc
  separate/leg_contact.cc
  separate/log_cut.cc
  separate/loopback.cc
  separate/master/feed.cc
  separate/master/gatherer.cc
  separate/master/mender.cc
  separate/master/mender_verify.cc
  separate/master/outboxes.cc
  separate/master/reign.cc
  separate/master/reign_joins.cc
  separate/master/reign_takeover.cc
  separate/master/resync.cc
  separate/master/separate_log.cc
  separate/member_requests.cc
  separate/member_status.cc
  separate/peer_reads.cc
  separate/separate_member.cc
  separate/wire.cc
  store/beat.cc
  store/change_map.cc
  store/chunk_map.cc
  store/disk_gate.cc
  store/format.cc
  store/geometry.cc
  store/map_cache.cc
  store/map_page.cc
  store/membership.cc
  store/store_watch.cc
  store/striping.cc
  store/repair_note.cc store/superblock.cc
  store/superblock_body.cc
  store/superblock_io.cc)
brmr_protos(brmr_engine pool/pair.proto separate/leg.proto store/superblock.proto)
# Of rdma/ it needs the interfaces only, so no real transport is linked.
target_link_libraries(brmr_engine PUBLIC brmr_base)
brmr_use(brmr_engine PRIVATE libisal)

add_subdirectory(arbiter)
add_subdirectory(host)
