# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# What clusters and hypervisors need: freed space, reads on both heads, and one client fencing
# another. The client has two initiators, one and two, each with a session to each head.

attach() {
  local name server
  for name in "$@"; do
    for server in san1 san2; do on client log_in_as "$name" "${portal[$server]}"; done
  done
}

# through NAME SERVER COMMAND...: runs it on the client, with that initiator's disk as its last word.
through() { on client with_disk "$1" "${portal[$2]}" "${@:3}"; }

allocated() { echo $(($("$@" stat -c %b) / 2048)); }
on_tgt() { "$@" disk.img; }
on_lio() { on client "$@" /tmp/lio.img; }
takes_at_least() { (($(allocated "$1") >= $2)); }
takes_at_most() { (($(allocated "$1") <= $2)); }

# fill_and_trim SERVER SHELF: prints the MiB that the store took before the trim.
fill_and_trim() {
  local before
  before=$(allocated "$2")
  through one "$1" mount_and_fill >&2 || return
  await 60 status_is "$1" '.log.used_bytes <= 4096' || return
  takes_at_least "$2" $((before + 24)) || return
  allocated "$2"
  on client empty_and_trim >&2
}

tgt_gets_no_discards() {
  local full
  await 60 status_is san2 '.freed_space == "unfenced"'
  grep 'runs them for a head that may not write' san2.tgtd.log
  attach one
  through one san1 make_file_system
  full=$(fill_and_trim san1 on_tgt)
  on client log_out
  on san1 brmr unmap db
  takes_at_least on_tgt "$full"
  on san1 brmr pool delete db --force
}

move_to_lio() {
  on client start_lio
  on_each "san1 san2" attach_lio
  disk=/dev/mapper/mpathb create_pool
  map_pool
  await 60 status_is san2 '.arbiter == "reservation" and .freed_space == "returned"'
  attach one two
  through one san1 make_file_system
  through one san1 keep_files
}

trim_frees_space() {
  local full
  full=$(fill_and_trim "$1" on_lio)
  await 60 takes_at_most on_lio $((full - 24))
  echo "The store took $full MiB, and now takes $(allocated on_lio)."
  through one "$1" keep_files --verify_only
}

reads_of_the_master() { on san1 brmr status db --json | jq -e '.pools[0].log.reads'; }

peer_reads() {
  local before
  before=$(reads_of_the_master)
  on client write_here_read_there "${portal[san1]}" "${portal[san2]}" 25
  through one san2 keep_files --verify_only
  status_is san1 ".transport == \"verbs\" and .log.reads - $before < 10"
  status_is san2 '.role == "peer" and .legs[1].counts.served_as_peer >= 25'
}

persist() { through "$1" "$2" sg_persist --no-inquiry "${@:3}"; }

# is_fenced SERVER...: through each, two may not write, one may, and the reservation is one's.
is_fenced() {
  local server output
  for server in "$@"; do
    output=$(through two "$server" rewrite) && return 1
    grep -i 'reservation conflict' <<<"$output"
    through one "$server" rewrite
    persist two "$server" --read-reservation | grep 'Key=0x1$'
    [[ $(persist one "$server" --read-keys | grep '^ *0x' | xargs) == '0x1 0x1' ]]
  done
}

reserve() {
  local server
  for server in san1 san2; do persist one "$server" --out --register --param-sark=1; done
  persist one san1 --out --reserve --param-rk=1 --prout-type=5
}

# fences VIA SERVER...: two registers and writes through each server, until one preempts it.
fences() {
  local server
  for server in "${@:2}"; do
    persist two "$server" --out --register --param-sark=2
    through two "$server" rewrite
  done
  persist one "$1" --out --preempt-abort --param-rk=1 --param-sark=2 --prout-type=5
  is_fenced "${@:2}"
}

takeover() {
  on san1 stop_node
  on san1 rm -r /dev/shm/brmr
  await 90 status_is san2 '.master == "san2" and .protection == "degraded"'
  is_fenced san2
}

late_discard() {
  refused 'Invalid exchange' on san1 blkdiscard --force /dev/mapper/mpathb
  through one san2 keep_files --verify_only
}

old_master_returns() {
  on san1 start_node
  protected_under san2
  await 90 through one san1 true
  await 90 through two san1 true
  is_fenced san1
}

check "stock tgtd loads the driver" on_each "san1 san2" start_node
check "pool create, store create and store add" create_pool
check "map" map_pool
check "stock tgt's disk fails the test of discards, and fstrim leaves it alone" tgt_gets_no_discards
check "a disk of LIO passes it" move_to_lio
check "fstrim frees space on the store" trim_frees_space san1
check "the peer reads what the master has just acknowledged, by itself, over verbs" peer_reads
check "one initiator registers with both heads, and reserves" reserve
check "sg_persist fences the other through the master" fences san1 san1 san2
check "and through the peer" fences san2 san1 san2
check "it stays fenced through a takeover" takeover
check "the old master's discard of the whole disk meets a conflict" late_discard
check "fstrim frees space under the new master, which has no peer" trim_frees_space san2
check "it is fenced through the old master too, once that is back" old_master_returns
check "sg_persist fences it through the new master" fences san2 san1 san2
check "and through the new peer" fences san1 san1 san2
