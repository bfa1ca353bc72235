# shellcheck shell=bash disable=SC2154 # Sourced by scripts/bench, which sets the variables.
# The parts of scripts/bench for pools with separate disks.

mirror_mib=1024

# brmr_on NODE ARGUMENT...
brmr_on() { "$build/bin/brmr" --socket "$(node_value "$1" socket)" "${@:2}" >/dev/null; }

# write_pool COUNT LENGTH STRIDE
write_pool() { "$build/bin/load_bench" write "$(node_value a url)" "$@"; }

iops_during() { "$build/bin/load_bench" load "$(node_value a url)" "$@"; }

milliseconds() { echo $((${EPOCHREALTIME/[.,]/} / 1000)); }

median() { printf '%s\n' "$@" | sort -n | sed -n "$((($# + 1) / 2))p"; }

# row LABEL VALUE BASELINE UNIT
row() {
  awk -v label="$1" -v value="$2" -v baseline="$3" -v unit="$4" \
    'BEGIN { printf "  %-44s%9.1f %-6s%8.3f\n", label, value, unit, value / baseline }'
}

await_status() {
  local deadline=$((SECONDS + 120))
  until [[ $(pool_status a "$1") == true ]]; do
    ((SECONDS < deadline)) || die "the pool did not get to: $1"
    sleep 0.05
  done
}

await_idle() { await_status '.log.used_bytes == 0'; }

moved_to_b() { pool_status a '.legs[1].repairs.resynced_bytes'; }

cut_power_of_b() {
  "$root/scripts/cluster" fence "$work/cluster" b
  find "$(node_value b ram_dir)" -mindepth 1 -delete
  await_status '.legs[1].state == "missing"'
}

bring_back_b() {
  "$root/scripts/cluster" start "$work/cluster" b
  await_status '.protection == "full"'
}

# Leaves b with a blank disk, and its resync paused.
blank_b() {
  local store
  store=$(node_value b store)
  brmr_on a resync demo --pause
  brmr_on b store remove demo
  rm "$store"
  brmr_on b store replace demo "$store"
  await_status '.legs[1].state == "syncing"'
  sync --file-system "$work"
}

# Sets resync to a command that lets it go on, and ends when it has.
resync_command() {
  # shellcheck disable=SC2016 # For the inner shell.
  resync=(sh -c '"$0" --socket "$1" resync demo --resume && "$0" --socket "$1" wait demo --timeout 10min'
    "$build/bin/brmr" "$(node_value a socket)")
}

# Prints the MiB/s of a command that moves the pool's data.
rate_of() {
  local began
  began=$(milliseconds)
  "$@" >/dev/null || die "failed: $*"
  echo $((mirror_mib * 1000 / ($(milliseconds) - began)))
}

# From a's store to a new file beside b's, until it is durable.
copy_rate() {
  local store
  store=$(node_value a store)
  rate_of dd if="$store" of="$work/copy" bs=4M iflag=direct,skip_bytes conv=fsync status=none \
    skip=$(($(stat -c %s "$store") - (mirror_mib << 20))) "$@"
  rm "$work/copy"
  sync --file-system "$work"
}

# compare_writes NAME BASELINE OPTION...: of the cluster that is up, and of one with those options.
compare_writes() {
  BRMR_BUILD_DIR=$build "$root/scripts/cluster" up "$work/baseline" --transport "$transport" \
    --base-port $((base_port + 20)) --no-etcd "${@:3}" >/dev/null
  "$build/bin/iscsi_bench" "$2 over $transport" \
    "$(jq -r '.nodes[0].url' "$work/baseline/cluster.json")" "$1 over $transport" "$(node_value a url)"
  "$root/scripts/cluster" down "$work/baseline"
}

full_mirror() {
  cluster_up --layout mirror --legs 2 --size "${mirror_mib}M"
  write_pool $((mirror_mib * 4)) $((256 << 10)) $((256 << 10))
  await_idle
  resync_command
}

# With one current leg, writes wait for its journal. So a paused resync is the fair baseline.
mirror_resync_under_load() {
  local mirror_mib=256 resync healthy paused began during
  full_mirror
  healthy=$(iops_during sleep 4)
  blank_b
  paused=$(iops_during sleep 4)
  began=$(milliseconds)
  during=$(iops_during "${resync[@]}")
  echo "Random 4 KiB writes at depth 32, and a resync of $mirror_mib MiB, which took" \
    "$(($(milliseconds) - began)) ms"
  row "with the resync paused" "$paused" "$paused" IOPS
  row "during the resync" "$during" "$paused" IOPS
  row "with both legs current" "$healthy" "$paused" IOPS
  brmr_on a verify demo || die "the legs differ"
}

mirror_resync() {
  local direct=() buffered=() quiet=() copy moved resync
  full_mirror
  for _ in 1 2 3; do
    direct+=("$(copy_rate oflag=direct)") buffered+=("$(copy_rate)")
    blank_b
    quiet+=("$(rate_of "${resync[@]}")")
  done
  copy=$(printf '%s\n' "$(median "${direct[@]}")" "$(median "${buffered[@]}")" | sort -n | tail -n 1)
  printf '%-62s%8s\n' "Resync of $mirror_mib MiB onto a blank store, median of 3" "/ first"
  row "dd, the faster of direct and buffered" "$copy" "$copy" MiB/s
  row "resync of an idle pool" "$(median "${quiet[@]}")" "$copy" MiB/s

  await_idle
  moved=$(moved_to_b)
  cut_power_of_b
  write_pool $((mirror_mib * 16 / 100 + 1)) $((64 << 10)) $((64 << 10))
  await_idle
  bring_back_b
  echo "After a contiguous 1% changed, while a leg had no power"
  row "the pool" "$mirror_mib" "$mirror_mib" MiB
  row "moved" "$(jq -n "($(moved_to_b) - $moved) / 1048576")" "$mirror_mib" MiB
  brmr_on a verify demo || die "the legs differ"
}

# Prints the KiB that a and b have besides their rings, after changes all over a pool were resynced.
memory_for() {
  local node
  cluster_up --layout mirror --legs 2 --size "$1" --log-size 4M
  cut_power_of_b
  write_pool 4096 4096 $(($1 / 4096))
  bring_back_b
  for node in a b; do
    awk '{ kib[$1] = $2 } END { printf "%d ", kib["VmHWM:"] - kib["RssShmem:"] }' \
      "/proc/$(<"$work/cluster/$node/pid")/status"
  done
}

mirror_memory() {
  local small large
  memory_for $((1 << 30)) >"$work/kib"
  read -ra small <<<"$(<"$work/kib")"
  tidy
  memory_for $((1 << 40)) >"$work/kib"
  read -ra large <<<"$(<"$work/kib")"
  echo "Peak memory of a 1 TiB pool, less that of a 1 GiB pool, after changes all over were resynced"
  awk -v a=$((large[0] - small[0])) -v b=$((large[1] - small[1])) \
    'BEGIN { printf "  the master: %.1f MiB; the leg that was away: %.1f MiB\n\n", a / 1024, b / 1024 }'
}

bench_resync() {
  mirror_resync
  tidy
  mirror_resync_under_load
}

bench_mirror() {
  cluster_up --layout mirror --legs 2
  compare_writes "2 legs" shared
  tidy
  mirror_memory
  tidy
  bench_resync
}

bench_disperse() {
  local mib=512 log_mib=16 whole node used
  cluster_up --layout disperse --size "${mib}M" --log-size "${log_mib}M"
  compare_writes 4+2 "3 legs" --layout mirror

  write_pool $((mib * 4)) $((256 << 10)) $((256 << 10))
  await_idle
  whole=$("$build/bin/load_bench" read "$(node_value a url)")
  used=$(du -cB1 "$work"/cluster/?/store | awk 'END { print $1 }')
  used=$((used - (6 * log_mib << 20)))
  for node in c d; do "$root/scripts/cluster" fence "$work/cluster" "$node"; done
  await_status '.legs[2].state == "missing" and .legs[3].state == "missing"'

  printf '%-62s%8s\n' "1 MiB reads of 4+2 at depth 4, median of 3" "/ first"
  row "with every leg" "$whole" "$whole" MiB/s
  row "with two data legs missing" "$("$build/bin/load_bench" read "$(node_value a url)")" "$whole" MiB/s
  echo "The space of that pool, when it is full"
  row "its size" "$mib" "$mib" MiB
  row "its six stores, less their journals" $((used >> 20)) "$mib" MiB
  echo
}
