# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# RDMA all the way: the client reaches both heads over iSER, under a load that must see no error.

iqn=iqn.2026-12.local.brmr:db
portals=("${portal[san1]}" "${portal[san2]}")

late_rdma() {
  on san1 start_iser_node
  on san2 rdma link delete rxe0
  on san2 start_iser_node
  refused 'san2 +its tgtd has no iSER' on san1 brmr pool create db --nodes san1,san2 --protocol iser
  on san2 add_rdma_device
}

set_chap() { on san1 eval "brmr pool set db --chap-user db --chap-secret-file - <<<$1"; }

map_both() {
  create_pool
  refused 'by name only' on san1 brmr pool set db --protocol iser
  on san1 brmr pool set db --protocol both --allow iqn.2026-12.local.lab:client,iqn.2026-12.local.lab:one
  map_pool
  doctor_says san1 iser fault 'on no RDMA port'
  on_each "san1 san2 client" add_front_rdma
  is_healthy san1
}

# Initiator one comes over TCP, and the client's own over iSER.
one_pool() {
  local tcp=(on client with_disk one "${portals[0]}") iser=(on client with_disk client "${portals[0]}")
  local page output
  on client log_in_as one "${portals[0]}"
  output=$(on client log_in_as two "${portals[0]}" iser) && return 1
  grep 'non-retryable iSCSI login failure' <<<"$output"
  on client log_in_as client "${portals[0]}" iser
  page=$("${tcp[@]}" sg_vpd --page=di_lu)
  [[ $page == *0x6* && $page == "$("${iser[@]}" sg_vpd --page=di_lu)" ]]
  "${iser[@]}" sg_vpd --page=bl | grep 'Maximum transfer length: 1024 blocks'
  "${tcp[@]}" sg_persist --out --register --param-sark=1
  "${tcp[@]}" sg_persist --out --reserve --param-rk=1 --prout-type=5
  output=$("${iser[@]}" rewrite) && return 1
  grep -i 'reservation conflict' <<<"$output"
  "${tcp[@]}" sg_persist --out --clear --param-rk=1
  "${iser[@]}" rewrite
}

# The commands whose data is a parameter list, or is compared, and a reset.
cluster_commands() {
  local tcp=(on client with_disk one "${portals[0]}") iser=(on client with_disk client "${portals[0]}")
  local output
  "${iser[@]}" compare_and_write_then_unmap
  "${iser[@]}" sg_persist --out --register --param-sark=2
  "${iser[@]}" sg_persist --out --reserve --param-rk=2 --prout-type=5
  "${iser[@]}" sg_reset --no-escalate --device
  output=$("${tcp[@]}" rewrite) && return 1
  grep -i 'reservation conflict' <<<"$output"
  "${iser[@]}" sg_persist --out --clear --param-rk=2
}

has_targets() {
  local names
  names=$(on san1 tgtadm --mode target --op show | sed -n 's/^Target [0-9]*: //p' | sort | xargs) || return
  [[ $names == "$*" ]]
}

new_secret() {
  set_chap first-secret-1
  set_chap second-secret-2
  status_is san1 '.reason == null'
}

tcp_goes() {
  on san1 brmr pool set db --protocol iser
  on client with_disk one "${portals[0]}" rewrite
  on client log_out
  await 30 has_targets "$iqn:iser"
}

attach() {
  on client iscsiadm --mode node --op delete
  on client use_multipath
  refused 'admit this initiator' on client brmr_attach --iser "$iqn:iser" "${portals[@]}"
  on client set_chap db second-secret-2
  on client brmr_attach --iser "$iqn:iser" "${portals[@]}"
  on client brmr_attach --iser "$iqn:iser" "${portals[@]}" # As after a head was missing.
  [[ $(on client iscsiadm --mode session | grep -c '^iser:') == 2 ]]
  on client fio_blocks --bs=1M --size=8M
  on client start_load --rate_iops=,100
  all_is_well_under san1
}

through_the_peer() {
  local path
  path=$(on client path_to "${portals[0]}")
  fail_paths client "$path"
  on client load_flows
  status_is san1 '.master == "san1"'
  mend_paths client "$path"
  all_is_well_under san1
}

power_cut() {
  power_off san1
  serves san2
}

power_returns() {
  power_on san1
  on san1 set_up
  on san1 add_front_rdma
  on san1 start_iser_node
  all_is_well_under san2
}

frozen() {
  freeze san2
  serves san1
  thaw san2
  all_is_well_under san1
}

restart() {
  on san1 stop_as_the_service_does
  serves san2
  on san1 start_iser_node
  all_is_well_under san2
}

remap() {
  local before
  before=$(on san1 brmr status db --json | jq -e '.pools[0].legs[1].counts.reads.commands')
  on client daemon reader read_forever
  await 60 status_is san1 ".legs[1].counts.reads.commands > $before + 50"
  refused 'logged in' on san1 brmr unmap db
  on san1 brmr unmap db --force
  await 90 has_targets
  map_pool
  await 90 on client prefers "${portals[0]}"
  on client stop_reading
}

check "a tgtd that started before RDMA has no iSER, and the pool is refused" late_rdma
check "map over TCP and iSER, once RDMA is there; doctor checks the portal" map_both
check "both targets show one disk, with one reservation; an unlisted name is refused" one_pool
check "COMPARE AND WRITE, UNMAP, reservations and a LUN reset work over iSER" cluster_commands
check "both take a new CHAP secret" new_secret
check "without TCP in the settings, that target goes with its last session" tcp_goes
check "brmr-attach logs in to both heads over iSER, with CHAP" attach
check "the peer's path carries the load" through_the_peer
check "the master loses power" power_cut
check "it returns as the peer" power_returns
check "a frozen master is replaced, and joins as the peer" frozen
check "the master stops cleanly under its sessions, and starts again" restart
check "fio saw no error" no_error
check "a forced unmap ends busy sessions, and they return with the next map" remap
check "every write is still there" read_back
