# What needs nothing of tgt, and is tested without it.
add_library(brmr_scsi STATIC
  address_rules.cc
  scsi/block_commands.cc scsi/block_io.cc scsi/block_transfers.cc scsi/copy_list.cc
  scsi/copy_manager.cc scsi/provisioning.cc

  scsi/describe.cc scsi/mode_pages.cc scsi/opcodes.cc

  scsi/logical_unit.cc scsi/nexus.cc scsi/reservation_format.cc scsi/reservation_keeper.cc
  scsi/reservation_view.cc scsi/reservations.cc scsi/reserve_in.cc scsi/reserve_order.cc
  scsi/reserve_out.cc scsi/reserve_session.cc)
target_link_libraries(brmr_scsi PUBLIC brmr_engine)

set(TGT_SOURCE_DIR "$ENV{TGT_SOURCE_DIR}" CACHE PATH "The source of the tgtd that will load the driver")
if(NOT TGT_SOURCE_DIR)
  message(WARNING "TGT_SOURCE_DIR is not set, so the driver is left out. scripts/build sets it.")
  return()
endif()
if(NOT EXISTS ${TGT_SOURCE_DIR}/usr/tgtd.h)
  message(FATAL_ERROR "TGT_SOURCE_DIR is ${TGT_SOURCE_DIR}, which has no usr/tgtd.h. "
                      "scripts/tgt-source prints a folder that does.")
endif()
file(STRINGS ${TGT_SOURCE_DIR}/Makefile tgt_version REGEX "^VERSION *\\?=")
string(REGEX REPLACE ".*= *" "" tgt_version "${tgt_version}")
file(WRITE ${PROJECT_BINARY_DIR}/tgt-version ${tgt_version})  # The package depends on it.

# tgtd loads every file of a folder, so the driver has one to itself.
add_library(bs_brmr MODULE
  backing_store.cc driver.cc gatekeeper.cc iser.cc own_targets.cc pool_port.cc portal_hold.cc
  reset_watch.cc sessions.cc stamp.cc tgt_exporter.cc tgtd_log.cc tgtd_version.cc)
set_target_properties(bs_brmr PROPERTIES
  PREFIX ""
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/backing-store
  LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_include_directories(bs_brmr SYSTEM PRIVATE ${TGT_SOURCE_DIR} ${TGT_SOURCE_DIR}/usr)
target_compile_definitions(bs_brmr PRIVATE BRMR_TGT_VERSION="${tgt_version}")
# As tgt itself is built: its lists rely on it.
target_compile_options(bs_brmr PRIVATE -fno-strict-aliasing)
target_link_options(bs_brmr PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map LINKER:--as-needed)
target_link_libraries(bs_brmr PRIVATE brmr_config brmr_mgmt brmr_scsi)

# tgtd looks in this folder only, whatever the prefix.
install(TARGETS bs_brmr DESTINATION /usr/lib/tgt/backing-store)
