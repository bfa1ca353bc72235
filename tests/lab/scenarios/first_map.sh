# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# From a blank disk to a file system on the LUN, through an unmap, and back to the same data.

# It leaves more RDMA devices behind, so it comes last.
transport_contract() {
  local output
  on san1 modprobe veth
  output=$(on san1 env BRMR_TEST_VERBS_ADDRESS=198.51.100.1 BRMR_TEST_VERBS_ADDRESS6=2001:db8::1 \
    BRMR_TEST_MAY_ADD_DEVICES=1 /build/bin/rdma_test --gtest_filter='*/verbs*') ||
    { echo "$output" && return 1; }
  echo "$output"
  [[ $output != *SKIPPED* && $output =~ PASSED\ +\]\ [1-9] ]]
}

one_path_is_refused() {
  on san1 brmr pool create spare --layout shared --nodes san1,san2
  refused 'path of .*multipath' on san1 brmr store create spare /dev/sda
  on san1 cmp --bytes 1M "$disk" /dev/zero
  on san1 brmr pool delete spare
}

# Root is exempt from the limit for as long as it has CAP_IPC_LOCK.
low_memory_limit_is_named() {
  on san1 stop_node
  on san1 start_node prlimit --memlock=$((4 << 20)) setpriv --bounding-set=-ipc_lock
  refused 'locked.memory.*LimitMEMLOCK' on san1 brmr map db
  on san1 stop_node
  on san1 start_node
  await 60 status_is san1 '.state == "unmapped" and all(.legs[]; .state != "missing")'
}

only_the_master_can_write() {
  status_is san1 '.arbiter == "reservation"'
  on san1 rewrite_through sda
  on san1 rewrite_through sdb
  cannot_write san2
}

attach() {
  log_in san1
  on client wait_for test -b /dev/sda
}

fill() {
  on client mkfs.ext4 -q /dev/sda
  on client mount /dev/sda /mnt
  on client fio_files
  on client umount /mnt
}

unmap() {
  refused 'logged in' on san1 brmr unmap db
  on client log_out
  on san1 brmr unmap db
  status_is san2 '.state == "unmapped"'
  on san1 sg_persist --read-keys /dev/sda | grep 'NO registered'
}

same_data() {
  attach
  on client e2fsck -fn /dev/sda
  on client mount /dev/sda /mnt
  on client fio_files --verify_only
}

check "stock tgtd loads the driver" on_each "san1 san2" start_node
check "a store on one path of a multipath device is refused" one_path_is_refused
check "pool create, store create and store add" create_pool
check "too low a locked-memory limit is named" low_memory_limit_is_named
check "map" map_pool
check "the master can write the reserved disk, and the peer cannot" only_the_master_can_write
check "iscsiadm discovers the LUN and logs in" attach
check "ext4 and fio --verify" fill
check "writes were acknowledged from RAM, over verbs" \
  status_is san1 '.transport == "verbs" and .log.writes_acked_from_ram > 0'
check "unmap waits for the initiator, and frees the disk" unmap
check "re-map" map_pool
check "the data is the same" same_data
check "the transport keeps its contract over verbs, IPv4 and IPv6" transport_contract
