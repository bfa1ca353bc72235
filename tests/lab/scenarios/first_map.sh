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
  doctor_says san1 locked-memory fault '4 MiB'
  on san1 stop_node
  on san1 start_node
  await 60 status_is san1 '.state == "unmapped" and all(.legs[]; .state != "missing")'
}

only_the_master_can_write() {
  status_is san1 '.arbiter == "reservation"'
  on san1 rewrite_through sda
  on san1 rewrite_through sdb
  cannot_write san2
  await 60 status_is san1 '.freed_space == "unfenced"'
}

doctor_finds_a_failed_path() {
  fail_paths san2 sdb
  doctor_says san2 disk-paths fault '1 of 2 paths.*sdb'
  mend_paths san2 sdb
}

# scsi_debug is a SCSI disk that does not know PERSISTENT RESERVE IN.
doctor_finds_no_reservations() {
  on san2 modprobe scsi_debug dev_size_mb=32
  on san2 wait_for test -b /dev/sdc
  on san2 brmr pool create spare --nodes san1,san2 --log-size 1M
  on san2 brmr store create spare /dev/sdc
  doctor_says san2 reservations fault 'sdc does not answer PERSISTENT RESERVE IN'
}

doctor_finds_a_port_down() {
  on san2 ip link set eth1 down
  doctor_says san2 rdma-port fault 'rxe0 port 1'
}

doctor_finds_no_device() {
  on san2 stop_node
  on san2 rdma link delete rxe0
  doctor_says san2 rdma-device fault 'no RDMA device'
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
check "too low a locked-memory limit is named, by map and by doctor" low_memory_limit_is_named
check "map" map_pool
check "the master can write the reserved disk, and the peer cannot; it gets no discards" only_the_master_can_write
check "iscsiadm discovers the LUN and logs in" attach
check "ext4 and fio --verify" fill
check "writes were acknowledged from RAM, over verbs" \
  status_is san1 '.transport == "verbs" and .log.writes_acked_from_ram > 0'
check "unmap waits for the initiator, and frees the disk" unmap
check "re-map" map_pool
check "the data is the same" same_data
check "doctor finds a failed disk path" doctor_finds_a_failed_path
check "doctor finds a disk without reservations" doctor_finds_no_reservations
check "doctor finds an RDMA port that is down" doctor_finds_a_port_down
check "doctor finds that there is no RDMA device" doctor_finds_no_device
check "the transport keeps its contract over verbs, IPv4 and IPv6" transport_contract
