# shellcheck shell=bash disable=SC2154 # Sourced by scripts/bench, which sets the variables.
# The parts of scripts/bench about the nodes: what they take, and when they take over.

# Prints the clock ticks that a process has run for.
cpu_ticks() {
  local stat fields
  stat=$(<"/proc/$1/stat")
  read -ra fields <<<"${stat##*) }"
  echo $((fields[11] + fields[12]))
}

bench_footprint() {
  local began=${EPOCHREALTIME/[.,]/} idle=10 node
  local -A pid ticks
  cluster_up --size 1T
  echo "A 1 TiB pool over $transport, from no process to fully protected:" \
    "$(((${EPOCHREALTIME/[.,]/} - began) / 1000)) ms"

  # Load first, so that the memory includes the buffers that only writes touch.
  "$build/bin/iscsi_bench" 4k 4kx32 -- load "$(url)" >/dev/null
  sleep 5
  for node in a b; do
    pid[$node]=$(pid_of "$node")
    ticks[$node]=$(cpu_ticks "${pid[$node]}")
  done
  sleep "$idle"
  for node in a b; do
    awk -v node="$node" -v ticks=$(($(cpu_ticks "${pid[$node]}") - ticks[$node])) \
      -v possible=$((idle * $(getconf CLK_TCK))) '{ kib[$1] = $2 } END {
        printf "  node %s: %.0f MiB of rings, at most %.0f MiB besides; idle, %.1f%% of a core\n",
          node, kib["RssShmem:"] / 1024, (kib["VmHWM:"] - kib["RssShmem:"]) / 1024,
          100 * ticks / possible }' "/proc/${pid[$node]}/status"
  done
  echo
}

# Prints the milliseconds that one takeover took, and makes the pool whole again.
time_takeover() {
  local fault=$1 master other node command
  master=$(pool_status a .master)
  other=$(tr ab ba <<<"$master")
  # shellcheck disable=SC2016 # For the inner shell, whose kill is built in.
  case $fault in
    switchover) command=("$build/bin/brmr" switchover demo --socket "$(node_value a socket)") ;;
    *) command=(sh -c 'kill -s "$0" "$1"' "${fault#SIG}" "$(pid_of "$master")") ;;
  esac
  "$build/bin/takeover_bench" "$(url "$master")" "$(url "$other")" "${command[@]}"
  [[ $(pool_status "$other" .master) == "$other" ]] || die "$other did not take over after $fault"
  [[ $fault == switchover ]] || "$root/scripts/cluster" start "$cluster" "$master"
  for node in a b; do
    brmr_on "$node" wait demo --timeout 60s >/dev/null
  done
}

bench_takeover() {
  local fault rows=()
  cluster_up
  for fault in SIGKILL SIGSTOP switchover; do
    for _ in {1..5}; do time_takeover "$fault"; done >"$work/times"
    rows+=("brmr, $fault" "$(xargs <"$work/times")")
  done
  comparison "From a fault to the other head's first acknowledgement" ms "${rows[@]}" | record
}

bench_steady() {
  local epoch node began=$SECONDS
  cluster_up
  epoch=$(pool_status a .epoch)
  for _ in $(seq "$(nproc)"); do
    while true; do :; done &
    spinners+=($!)
  done
  while ((SECONDS - began < seconds)); do
    "$build/bin/load_bench" load "$(url a)" "$build/bin/load_bench" load "$(url b)" sleep 10 >/dev/null
  done
  for node in a b; do
    [[ $(pool_status "$node" .epoch) == "$epoch" ]] ||
      die "the load caused a takeover: $node has left epoch $epoch"
  done
  echo "$((SECONDS - began)) s of full load over $transport, on every core, caused no takeover"
}
