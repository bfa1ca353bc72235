# shellcheck shell=bash disable=SC2154 # Sourced by scripts/bench, which sets the variables.
# The parts of scripts/bench for pools with separate disks.

mirror_mib=1024

# write_pool COUNT LENGTH STRIDE
write_pool() { "$build/bin/load_bench" write "$(url)" "$@"; }

iops_during() { "$build/bin/load_bench" load "$(url)" "$@"; }

milliseconds() { echo $((${EPOCHREALTIME/[.,]/} / 1000)); }

moved_to_b() { pool_status a '.legs[1].repairs.resynced_bytes'; }

cut_power_of_b() {
  "$root/scripts/cluster" fence "$cluster" b
  find "$(node_value b ram_dir)" -mindepth 1 -delete
  await_status '.legs[1].state == "missing"'
}

bring_back_b() {
  "$root/scripts/cluster" start "$cluster" b
  await_status '.protection == "full"'
}

# Leaves b with a blank disk, and its resync paused.
blank_b() {
  local store
  store=$(node_value b store)
  {
    brmr_on a resync demo --pause
    brmr_on b store remove demo
    rm "$store"
    brmr_on b store replace demo "$store"
  } >/dev/null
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
  comparison "4 KiB writes, depth 32, beside a resync of $mirror_mib MiB that took $(($(milliseconds) - began)) ms" \
    IOPS "paused" "$paused" "during the resync" "$during" "both legs current" "$healthy" | record
  brmr_on a verify demo >/dev/null || die "the legs differ"
}

mirror_resync() {
  local direct=() buffered=() quiet=() moved resync
  full_mirror
  for _ in {1..5}; do
    direct+=("$(copy_rate oflag=direct)") buffered+=("$(copy_rate)")
    blank_b
    quiet+=("$(rate_of "${resync[@]}")")
  done
  comparison "Filling a blank store with $mirror_mib MiB" MiB/s "dd, direct" "${direct[*]}" \
    "dd, buffered" "${buffered[*]}" "resync of an idle pool" "${quiet[*]}" | record

  await_idle
  moved=$(moved_to_b)
  cut_power_of_b
  write_pool $((mirror_mib * 16 / 100 + 1)) $((64 << 10)) $((64 << 10))
  await_idle
  bring_back_b
  comparison "After a contiguous 1% changed, while a leg had no power" MiB "the pool" "$mirror_mib" \
    "moved by the resync" "$(jq -n "($(moved_to_b) - $moved) / 1048576")" | record
  brmr_on a verify demo >/dev/null || die "the legs differ"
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
      "/proc/$(pid_of "$node")/status"
  done
}

mirror_memory() {
  local small large
  memory_for $((1 << 30)) >"$work/kib"
  read -ra small <<<"$(<"$work/kib")"
  end_clusters
  memory_for $((1 << 40)) >"$work/kib"
  read -ra large <<<"$(<"$work/kib")"
  echo "Peak memory of a 1 TiB pool, less that of a 1 GiB pool, after changes all over were resynced"
  awk -v a=$((large[0] - small[0])) -v b=$((large[1] - small[1])) \
    'BEGIN { printf "  the master: %.1f MiB; the leg that was away: %.1f MiB\n\n", a / 1024, b / 1024 }'
}

bench_mirror() {
  mirror_resync
  end_clusters
  mirror_resync_under_load
  end_clusters
  mirror_memory
}

bench_disperse() {
  local log_mib=16 whole node used
  cluster_up --layout disperse --log-size "${log_mib}M"
  whole=$(url)
  cluster_up --layout disperse --log-size "${log_mib}M"
  write_pool 1024 $((256 << 10)) $((256 << 10))
  await_idle
  used=$(du -cB1 "$cluster"/?/store | awk 'END { print $1 }')
  comparison "The space of a full 4+2 pool" MiB "its size" 256 "its stores, less journals" \
    $(((used >> 20) - 6 * log_mib)) | record ""

  for node in c d; do "$root/scripts/cluster" fence "$cluster" "$node"; done
  await_status '.legs[2].state == "missing" and .legs[3].state == "missing"'
  time_commands --fill read1m -- "brmr, 4+2" "$whole" "brmr, 2 data legs away" "$(url)"
}

bench_encode() { "$build/bin/encode_bench" | record ""; }
