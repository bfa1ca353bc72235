add_library(
  brmr_arbiter STATIC
  abort_probe.cc
  fence_arbiter.cc
  fence_command.cc
  host_arbiter.cc
  reservation.cc
  reservation_arbiter.cc
  scsi_path.cc
  store_lock.cc
  worker.cc
  write_gate.cc)
target_link_libraries(brmr_arbiter PUBLIC brmr_base)
