# shellcheck shell=bash
# What the scenarios sharing and iser ask of a guest, besides tools.sh.

pool_iqn=iqn.2026-12.local.brmr:db
lio_iqn=iqn.2026-12.local.lab:lio

# The client, as several initiators.

# log_in_as NAME PORTAL [iser]
log_in_as() {
  local iface=(iscsiadm --mode iface --interface "$1")
  local node=(iscsiadm --mode node --targetname "$pool_iqn${3:+:iser}" --portal "$2" --interface "$1")
  if ! "${iface[@]}" &>/dev/null; then
    "${iface[@]}" --op new
    "${iface[@]}" --op update --name iface.initiatorname --value "iqn.2026-12.local.lab:$1"
    "${iface[@]}" --op update --name iface.transport_name --value "${3:-tcp}"
  fi
  "${node[@]}" --op new
  "${node[@]}" --login || return
  wait_for disk_of "$1" "$2"
}

# disk_of NAME PORTAL
disk_of() {
  local session disk
  for session in /sys/class/iscsi_session/*; do
    [[ $(<"$session/initiatorname") == *":$1" ]] || continue
    [[ $(<"/sys/class/iscsi_connection/connection${session##*session}:0/persistent_address") == "$2" ]] || continue
    for disk in "$session"/device/target*/*/block/*; do
      [[ -b /dev/${disk##*/} ]] && echo "/dev/${disk##*/}" && return
    done
  done
  return 1
}

# with_disk NAME PORTAL COMMAND...: adds that disk to the command, once its unit attentions are taken.
with_disk() {
  local disk status=6 unit_attention=6
  disk=$(disk_of "$1" "$2")
  while ((status == unit_attention)); do sg_turs "$disk" &>/dev/null && status=0 || status=$?; done
  ((status == 0)) || { echo "$disk is not ready: sg_turs ends with $status" && return 1; }
  "${@:3}" "$disk"
}

rewrite() { rewrite_through "${1##*/}"; }

# write_here_read_there PORTAL PORTAL ROUNDS: the same block each time, past the file system's end.
write_here_read_there() {
  local here there round block=$((255 * 256))
  here=$(disk_of one "$1") there=$(disk_of one "$2")
  for ((round = 0; round < $3; ++round)); do
    printf '%4096d' "$round" >/tmp/written
    dd if=/tmp/written of="$here" bs=4k seek="$block" oflag=direct status=none
    [[ $(dd if="$there" bs=4k skip="$block" count=1 iflag=direct status=none) == "$(</tmp/written)" ]]
  done
}

# On the disk's first block, which holds zeros.
compare_and_write_then_unmap() {
  local status=0 miscompare=14
  { head -c 512 /dev/zero && printf '%512d' 1; } >/tmp/swap
  sg_compare_and_write --in=/tmp/swap --lba=0 "$1"
  sg_compare_and_write --in=/tmp/swap --lba=0 "$1" || status=$?
  ((status == miscompare))
  sg_unmap --force --lba=0 --num=1 "$1"
  sg_compare_and_write --in=/tmp/swap --lba=0 "$1"
}

make_file_system() { mkfs.ext4 -q -F -b 4096 -E lazy_itable_init=0 "$1" 240M; }

# keep_files [OPTION...] DISK
keep_files() {
  mount "${@: -1}" /mnt
  fio_files --size=4M "${@:1:$#-1}"
  umount /mnt
}

mount_and_fill() {
  mount "$1" /mnt
  dd if=/dev/zero bs=1M count=32 status=none | tr '\0' x | dd of=/mnt/ballast bs=1M conv=fsync
}

empty_and_trim() {
  rm /mnt/ballast
  sync -f /mnt
  fstrim --verbose /mnt
  umount /mnt
}

# A second shared disk: the kernel's own target, on the client. It checks reservations for UNMAP,
# and has PREEMPT AND ABORT and APTPL.

start_lio() {
  local top=/sys/kernel/config/target
  local disk=$top/core/fileio_0/disk group=$top/iscsi/$lio_iqn/tpgt_1 setting
  mkdir -p /etc/target/pr
  modprobe -a configfs target_core_file iscsi_target_mod
  mount -t configfs configfs /sys/kernel/config
  truncate -s 320M /tmp/lio.img
  mkdir -p "$disk" "$group/lun/lun_0" "$group/np/192.0.2.3:3260"
  echo "fd_dev_name=/tmp/lio.img,fd_dev_size=$((320 << 20))" >"$disk/control"
  echo 0123456789abcdef >"$disk/wwn/vpd_unit_serial"
  echo 1 >"$disk/enable"
  echo 1 >"$disk/attrib/emulate_tpu"
  ln -s "$disk" "$group/lun/lun_0/disk"
  for setting in authentication=0 generate_node_acls=1 cache_dynamic_acls=1 demo_mode_write_protect=0; do
    echo "${setting#*=}" >"$group/attrib/${setting%=*}"
  done
  echo 1 >"$group/enable"
}

attach_lio() {
  start_iscsid
  wait_for log_in 192.0.2.3
  wait_for test -b /dev/mapper/mpathb
}

# iSER.

add_front_rdma() {
  modprobe -a crc32_generic rdma_rxe
  [[ $GUEST != client ]] || modprobe ib_iser
  rdma link add rxe1 type rxe netdev eth0
}

# The driver's default buffers are larger than a guest's memory.
start_iser_node() {
  ulimit -l unlimited # As tgt.service does.
  # shellcheck disable=SC2016 # The inner shell expands these.
  start_node bash -c '"$@" --iser pool_sz_mb=128 & echo $! >/run/tgtd.own-pid
                      wait $!; echo $? >/run/tgtd.status' -
}

stop_as_the_service_does() {
  local command
  while read -r command; do
    command=${command/\/usr\/libexec\/brmr//source/etc/systemd}
    ${command#-} || [[ $command == -* ]]
  done < <(sed -n 's/^ExecStop=\(.\)/\1/p' /source/etc/systemd/tgt.service.d/brmr.conf)
  kill -TERM "$(</run/tgtd.own-pid)" || true
  wait_for test -s /run/tgtd.status
  grep -x 0 /run/tgtd.status
}

read_forever() {
  exec fio --name=reader --filename=/dev/dm-0 --readonly --rw=randread --bs=64k --ioengine=libaio \
    --iodepth=16 --direct=1 --time_based --runtime=1h --thread --eta=never
}

# It must still be running, so it has met no error.
stop_reading() {
  local pid
  pid=$(</run/reader.lab-pid)
  kill "$pid"
  wait_for test ! -e "/proc/$pid"
  grep 'err= 0' /lab/client.reader.log
}

brmr_attach() {
  install -D /source/etc/iscsi/iscsid.conf /usr/share/brmr/iscsid.conf
  /source/brmr_tools/brmr-attach "$@"
}

# set_chap USER SECRET: in every record.
set_chap() {
  iscsiadm --mode node --op update --name node.session.auth.authmethod --value CHAP \
    --name node.session.auth.username --value "$1" --name node.session.auth.password --value "$2"
}
