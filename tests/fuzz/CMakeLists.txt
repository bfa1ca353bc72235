# brmr_fuzzer(NAME SOURCE...) makes NAME_fuzzer from NAME_fuzzer.cc and the sources that it needs,
# named from the top of the tree. Whole libraries would take several times as long to build.
# Only scripts/fuzz builds them. Other builds know their files, so that scripts/lint can read them.
add_library(brmr_fuzz OBJECT EXCLUDE_FROM_ALL fuzz.cc)
target_link_libraries(brmr_fuzz PUBLIC brmr_base protobuf::libprotobuf-lite)
brmr_use(brmr_fuzz PUBLIC libisal libsodium)
target_compile_definitions(brmr_fuzz PUBLIC BRMR_VERSION="${PROJECT_VERSION}")

function(brmr_fuzzer name)
  add_executable(${name}_fuzzer EXCLUDE_FROM_ALL ${name}_fuzzer.cc)
  target_link_libraries(${name}_fuzzer PRIVATE brmr_fuzz)
  if(NOT BRMR_SANITIZE MATCHES fuzzer)
    return()
  endif()
  target_link_options(${name}_fuzzer PRIVATE -fsanitize=fuzzer)
  foreach(source IN LISTS ARGN)
    if(source MATCHES "(.*)\\.proto$")
      set(stem ${PROJECT_BINARY_DIR}/generated/${CMAKE_MATCH_1}.pb)
      set_source_files_properties(${stem}.cc ${stem}.h PROPERTIES GENERATED ON)
      target_sources(${name}_fuzzer PRIVATE ${stem}.cc ${stem}.h)
    else()
      target_sources(${name}_fuzzer PRIVATE ${PROJECT_SOURCE_DIR}/${source})
    endif()
  endforeach()
endfunction()

brmr_fuzzer(blocks engine/pool/volume.cc engine/store/geometry.cc target/scsi/block_commands.cc
            target/scsi/block_io.cc target/scsi/block_transfers.cc target/scsi/copy_list.cc
            target/scsi/copy_manager.cc target/scsi/describe.cc target/scsi/mode_pages.cc
            target/scsi/opcodes.cc target/scsi/provisioning.cc)
brmr_fuzzer(framing rdma/cipher.cc rdma/framed_socket.cc rdma/handshake.cc rdma/secure_channel.cc
            rdma/socket.cc rdma/ticket.cc rdma/version.cc)
brmr_fuzzer(recovery engine/log/record.cc engine/log/recovery.cc engine/log/ring.cc
            engine/store/disk_gate.cc engine/store/geometry.cc)
brmr_fuzzer(reservations target/scsi/nexus.cc target/scsi/reservation_format.cc
            target/scsi/reservations.cc target/scsi/reserve_in.cc target/scsi/reserve_order.cc
            target/scsi/reserve_out.cc target/scsi/reserve_session.cc)
brmr_fuzzer(superblock engine/host/ring_header.cc engine/store/chunk_map.cc
            engine/store/disk_gate.cc engine/store/geometry.cc engine/store/map_page.cc engine/store/membership.cc
            engine/store/striping.cc
            engine/store/superblock.cc engine/store/superblock.proto
            engine/store/superblock_body.cc)
brmr_fuzzer(text mgmt/config_values.cc mgmt/metrics/http.cc mgmt/text.cc mgmt/text_names.cc
            mgmt/text_units.cc target/address_rules.cc)
