# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# Measures, for scripts/bench lab. No step judges a figure: each adds comparisons to the file `figures`.

# shellcheck source=tests/bench/report.sh
. "$root/tests/bench/report.sh"
# shellcheck source=tests/bench/target.sh
. "$root/tests/bench/target.sh"

admin() { on san1 tgtadm --lld iscsi "$@"; }

# measure GUEST PROGRAM ARGUMENT...
measure() { on "$@" | tee /dev/stderr | grep '^{' >>figures; }

# Prints the microseconds of a round trip: perftest's figure is half of one.
write_lat() {
  local options=(ib_write_lat --ib-dev rxe0 --gid-index 1 --CPU-freq --size 4096 --iters 500)
  on san2 "${options[@]}" >/dev/null &
  until on san1 "${options[@]}" 198.51.100.2 >write_lat.log; do kill -0 $! || return; done
  wait $!
  awk '$1 == 4096 { print 2 * $5; found = 1 } END { exit !found }' write_lat.log
}

between_guests() {
  local report raw=() acknowledged=() perftest=()
  for _ in {1..5}; do
    report=$(on san1 brmr bench san2 --size 4K --json)
    raw+=("$(jq -e '.links[0].writes[0].raw.median_ns / 1000' <<<"$report")")
    acknowledged+=("$(jq -e '.links[0].writes[0].acknowledged.median_ns / 1000' <<<"$report")")
    perftest+=("$(write_lat)")
  done
  comparison "4 KiB by Soft-RoCE from one guest to another" us "a WRITE and READ" "${raw[*]}" \
    "brmr bench, acknowledged" "${acknowledged[*]}" "ib_write_lat, there and back" "${perftest[*]}" \
    >>figures
}

make_mirror() {
  on san1 brmr pool create db --layout mirror --nodes san1,san2 --size 120M --allow 192.0.2.3
  on_each "san1 san2" brmr store create db /dev/vdb
  map_pool
}

# Both disks are blank, so there is nothing to sync.
make_drbd() {
  on_each "san1 san2" start_drbd
  on san1 drbdadm wait-connect lab
  on san1 drbdadm new-current-uuid --clear-bitmap lab/0
  await 30 on san1 grep ds:UpToDate/UpToDate /proc/drbd
  on san1 drbdadm primary lab
  add_target iqn.2026-12.local.lab:drbd 192.0.2.3
  admin --mode logicalunit --op new --tid 1 --lun 1 --bsoflags sync --backing-store /dev/drbd0
  admin --mode logicalunit --op new --tid 1 --lun 2 --bsoflags direct --backing-store /dev/drbd0
  admin --mode logicalunit --op new --tid 1 --lun 3 --bstype null --backing-store /dev/null
}

beside_drbd() {
  local target=iscsi://${portal[san1]}/iqn.2026-12.local
  measure client iscsi_bench remote -- "DRBD on TCP, sync" "$target.lab:drbd/1" \
    "DRBD on TCP, direct" "$target.lab:drbd/2" "brmr mirror on verbs" "$target.brmr:db/1" \
    "tgt null" "$target.lab:drbd/3"
  on san1 grep 'cs:Connected.*ds:UpToDate/UpToDate C' /proc/drbd
  status_is san1 '.protection == "full" and .transport == "verbs" and .log.writes_acked_from_ram > 0'
}

check "the engine beside raw verbs, within one guest" \
  measure san1 verbs_bench /var/lib/brmr/bench.store /dev/shm/bench 7500 198.51.100.1
check "both nodes start" on_each "san1 san2" start_node
check "brmr bench beside ib_write_lat" between_guests
check "a mirror of two legs" make_mirror
check "tgt on DRBD, protocol C" make_drbd
check "a client writes to each in turn" beside_drbd
