add_library(
  brmr_rdma STATIC
  admission.cc anonymous_memory.cc basic_link.cc cipher.cc express_channel.cc framed_socket.cc handshake.cc listener.cc
  mailbox.cc probe.cc roster.cc secure_channel.cc socket.cc ticket.cc transport.cc version.cc
  shm/gate.cc shm/link.cc shm/region.cc
  tcp/link.cc tcp/region.cc
  verbs/completions.cc verbs/connection_manager.cc verbs/link.cc verbs/pinned_memory.cc verbs/ports.cc
  verbs/region.cc verbs/send_queue.cc verbs/window.cc)
set_source_files_properties(version.cc PROPERTIES COMPILE_DEFINITIONS
                            BRMR_VERSION="${PROJECT_VERSION}")
brmr_use(brmr_rdma PRIVATE libibverbs librdmacm libsodium)
target_link_libraries(brmr_rdma PUBLIC brmr_base)
