# shellcheck shell=bash disable=SC2154 # Sourced by scripts/bench, which sets the variables.
# The parts of scripts/bench that time commands.

time_commands() { "$build/bin/iscsi_bench" "$@" | record; }

# compare [--fill] WORKLOAD... -- NAME URL [NAME URL]...
# The figures of a pool that had lost a leg, or fallen back to its journal, would be of something else.
compare() {
  local cluster
  time_commands "$@"
  for cluster in "${clusters[@]}"; do
    [[ $(pool_status a '.protection == "full" and
      100 * .log.writes_acked_from_journal < .log.writes_acked_from_ram') == true ]] ||
      die "a pool was not acknowledging from RAM"
  done
}

bench_ack() { "$build/bin/ack_bench" "$work/store" "$ram" "$base_port" | record shm; }

shared_pool() {
  cluster_up --size 1G "${@:2}"
  add_baselines "${1-}"
  pool=(brmr "$(url)")
}

bench_iscsi() {
  shared_pool
  compare --fill 512 4k 512x32 4kx32 -- "${null[@]}" "${pool[@]}" "${sync[@]}"
  # direct shows what the disk can take of random writes, with no journal and nothing durable.
  compare --fill sustained -- "${null[@]}" "${pool[@]}" "${sync[@]}" "${direct[@]}"
}

bench_runs() {
  shared_pool
  compare --fill 10k 100k 1m -- "${sync[@]}" "${pool[@]}" "${null[@]}"
}

bench_reads() {
  shared_pool
  compare --fill read readx32 read1m -- "${direct[@]}" "${pool[@]}"
}

# sync reads from the page cache, and direct's writes are not durable.
bench_mixes() {
  shared_pool
  compare --fill uniform zipf -- "${sync[@]}" "${pool[@]}" "${direct[@]}"
}

bench_slow() {
  local for_sync
  if ! add_slow_disk; then
    echo "Skipped the slow disk: it needs root and FUSE."
    return
  fi
  for_sync=$slow_disk
  truncate -s 256M "$for_sync"
  add_slow_disk
  shared_pool "$for_sync" --store "$slow_disk"
  compare slow -- "${sync[@]}" "${pool[@]}"
}

bench_layouts() {
  local luns
  shared_pool
  luns=("${null[@]}" "brmr, shared" "$(url)")
  cluster_up --layout mirror --legs 2 --size 1G
  luns+=("brmr, mirror of 2" "$(url)")
  cluster_up --layout mirror --legs 3 --size 1G
  luns+=("brmr, mirror of 3" "$(url)")
  cluster_up --layout disperse --size 1G
  luns+=("brmr, 4+2" "$(url)")
  compare --fill sustained 4k -- "${luns[@]}"
  compare --fill read read1m -- "${direct[@]}" "${luns[@]:2}"
}

# with_idle_pools COUNT OPTION...
with_idle_pools() {
  local i
  cluster_up "${@:2}"
  for ((i = 0; i < $1; i++)); do
    brmr_on a pool create "idle$i" --nodes a,b --size 256M --allow 127.0.0.1
    brmr_on a store create "idle$i" "$cluster/idle$i"
    brmr_on b store add "idle$i" "$cluster/idle$i"
    brmr_on a map "idle$i"
    brmr_on a wait "idle$i" --timeout 60s
  done >/dev/null
}

bench_scale() {
  local luns
  with_idle_pools 1 --size 256M
  luns=("brmr, 256 MiB, 1 idle" "$(url)")
  with_idle_pools 1 --size 2560M
  luns+=("brmr, 2.5 GiB, 1 idle" "$(url)")
  with_idle_pools 10 --size 256M
  compare --fill anywhere -- "${luns[@]}" "brmr, 256 MiB, 10 idle" "$(url)"
}

# With --pin, the initiator runs beside the head that it talks to.
bench_peer() {
  local luns
  cluster_up --size 512M
  luns=("brmr, master" "$(url a)" "brmr, peer" "$(url b)")
  compare --fill read holes 4k 4kx32 -- "${luns[@]}"
  if ! taskset -pc 0 "$(pid_of a)" >/dev/null || ! taskset -pc 1 "$(pid_of b)" >/dev/null; then
    die "the rest of this part needs cores 0 and 1"
  fi
  compare --pin read holes 4k 4kx32 -- "${luns[@]}"
}

bench_lab() {
  "$root/scripts/deps" test >&2
  rm -f "$build/lab/speed/figures"
  "$root/tests/lab/run" speed >&2
  [[ -s $build/lab/speed/figures ]] || return 0 # It has said why it was skipped.
  record "emulated networks" <"$build/lab/speed/figures"
}
