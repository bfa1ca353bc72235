include(config.cmake)

# The control socket's messages.
add_library(brmr_control STATIC counts.cc)
brmr_protos(brmr_control control.proto)
target_link_libraries(brmr_control PUBLIC brmr_base)

# The node.
add_library(brmr_mgmt STATIC
  calls/leg_calls.cc calls/peer_server.cc calls/switchboard.cc calls/wire.cc
  calls/wire_head.cc
  commands/dispatcher.cc commands/head_commands.cc commands/leg_client.cc commands/map_command.cc
  commands/pool_commands.cc commands/pool_session.cc commands/resize_command.cc
  commands/status_query.cc
  commands/store_commands.cc commands/unmap_command.cc
  commands/disk_proofs.cc commands/leg_commands.cc commands/separate_stores.cc
  leg/discard_trial.cc leg/leg.cc leg/leg_head.cc leg/leg_keeper.cc leg/leg_lun.cc leg/leg_store.cc
  leg/head_resources.cc leg/pool_registry.cc leg/separate_rig.cc leg/shared_rig.cc
  leg/leg_table.cc leg/state_folder.cc leg/store_work.cc
  metrics/exposition.cc metrics/http.cc metrics/http_server.cc metrics/page.cc metrics/service.cc
  rules/facts.cc rules/map_rule.cc rules/pool_status.cc rules/resize_rule.cc rules/settings.cc
  rules/leg_rules.cc rules/leg_store_rules.cc rules/separate_map_rule.cc rules/store_comparison.cc
  rules/store_rules.cc rules/words.cc
  control_server.cc control_socket.cc event_log.cc node.cc scratch_lender.cc workers.cc)
target_sources(brmr_mgmt PRIVATE rules/comparison.cc rules/legs_report.cc rules/pool_survey.cc)
target_sources(brmr_mgmt PRIVATE commands/repair_commands.cc commands/verify_follower.cc)
brmr_protos(brmr_mgmt calls/peer.proto)
target_link_libraries(brmr_mgmt PUBLIC brmr_arbiter brmr_config brmr_control brmr_engine brmr_host
                                       brmr_rdma)
