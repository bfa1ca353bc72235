# shellcheck shell=bash disable=SC2154 # Sourced by scripts/bench, which sets the variables.
# The clusters of a run. The functions are about the one that $cluster names: the last that came up.

clusters=()

# cluster_up [OPTION...]: one more, beside those that run.
cluster_up() {
  cluster=$work/cluster${#clusters[@]}
  local port=$((base_port + 50 * ${#clusters[@]}))
  clusters+=("$cluster")
  BRMR_BUILD_DIR=$build "$root/scripts/cluster" up "$cluster" --transport "$transport" \
    --base-port "$port" "$@" >/dev/null
}

# Ends what a part started, and leaves nothing in the folders of the run but its figures.
end_clusters() {
  local pipe
  ((${#spinners[@]} == 0)) || kill "${spinners[@]}" 2>/dev/null || true
  for cluster in "${clusters[@]}"; do
    [[ ! -e $cluster/cluster.json ]] || "$root/scripts/cluster" down "$cluster" || true
  done
  for pipe in "${slow_disks[@]}"; do exec {pipe}>&-; done
  spinners=() clusters=() slow_disks=()
  find "$work" "$ram" -mindepth 1 ! -name figures -delete
}

tidy() {
  end_clusters
  rm -f "$work/figures"
}

# node_value NODE KEY
node_value() { jq -r ".nodes[] | select(.name == \"$1\").$2" "$cluster/cluster.json"; }

url() { node_value "${1:-a}" url; }

pid_of() { cat "$cluster/$1/pid"; }

# brmr_on NODE ARGUMENT...
brmr_on() { "$build/bin/brmr" --socket "$(node_value "$1" socket)" "${@:2}"; }

# pool_status NODE FILTER
pool_status() { brmr_on "$1" status demo --json | jq -r ".pools[0] | $2"; }

await_status() {
  local deadline=$((SECONDS + 120))
  until [[ $(pool_status a "$1") == true ]]; do
    ((SECONDS < deadline)) || die "the pool did not get to: $1"
    sleep 0.05
  done
}

await_idle() { await_status '.log.used_bytes == 0'; }

admin() { TGT_IPC_SOCKET=$(node_value a tgt_socket) tgtadm --lld iscsi "$@"; }

# Sets null, sync and direct to the URLs of stock tgt's stores, in the master's own tgtd.
# add_baselines [FILE]: for sync.
add_baselines() {
  local target=iqn.2026-12.local.bench:baselines file lun
  # Written out, so that no timed write has to allocate a block.
  for file in sync direct; do
    dd if=/dev/zero of="$work/$file" bs=1M count=1024 oflag=direct conv=fsync status=none
  done
  add_target "$target" 127.0.0.1
  lun=(admin --mode logicalunit --op new --tid 1 --lun)
  "${lun[@]}" 1 --bstype null --backing-store /dev/null
  "${lun[@]}" 2 --bstype rdwr --bsoflags sync --backing-store "${1:-$work/sync}"
  "${lun[@]}" 3 --bstype rdwr --bsoflags direct --backing-store "$work/direct"
  target=iscsi://$(node_value a portal)/$target
  # shellcheck disable=SC2034 # The parts use them.
  null=("tgt null" "$target/1") sync=("tgt rdwr, sync" "$target/2") direct=("tgt rdwr, direct" "$target/3")
}

# Sets slow_disk to the path of a new file that takes 5 ms for each write. Fails if it cannot.
add_slow_disk() {
  local pipe
  mkfifo "$work/path"
  exec {pipe}> >(exec "$build/bin/slow_disk" >"$work/path")
  slow_disks+=("$pipe")
  read -r slow_disk <"$work/path" || slow_disk=""
  rm "$work/path"
  [[ $slow_disk ]]
}
