add_library(
  brmr_arbiter STATIC
  abort_probe.cc
  blocking_registry.cc
  etcd_messages.cc
  etcd_post.cc
  etcd_registry.cc
  fence_arbiter.cc
  fence_command.cc
  file_registry.cc
  host_arbiter.cc
  reservation.cc
  reservation_arbiter.cc
  scsi_path.cc
  store_lock.cc
  worker.cc
  write_gate.cc)
target_link_libraries(brmr_arbiter PUBLIC brmr_base)
brmr_use(brmr_arbiter PRIVATE libsodium nlohmann_json)
# The GnuTLS build, whichever flavour brought the headers: tgtd is GPL-2, and OpenSSL 3 Apache-2.0.
target_link_libraries(brmr_arbiter PRIVATE -l:libcurl-gnutls.so.4)
