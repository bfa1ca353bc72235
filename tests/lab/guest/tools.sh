# shellcheck shell=bash
# What a guest can be asked to do, besides running programs. The kernel's command line sets GUEST
# and NUMBER. Every fork is slow here, so waiting is left to the host where that is possible.

wait_for() {
  local deadline=$((SECONDS + 90))
  until "$@"; do
    ((SECONDS < deadline)) || { echo "$GUEST gave up waiting for: $*" && return 1; }
    sleep 0.3
  done
}

# daemon NAME COMMAND...: its output goes to the host's folder.
daemon() {
  "${@:2}" &>>"/lab/$GUEST.$1.log" &
  echo $! >"/run/$1.lab-pid"
}

set_up() {
  echo "$GUEST" >/proc/sys/kernel/hostname
  mkdir /run/lock
  modprobe -a virtio_net sd_mod dm_multipath dm_service_time scsi_dh_alua
  start_udev
  if [[ $GUEST == client ]]; then start_iscsid; else set_up_server; fi
  start_network
}

start_network() {
  ip -batch - <<END
link set lo up
link set eth0 mtu 9000 up
address add 192.0.2.$NUMBER/24 dev eth0
END
  [[ $GUEST != client ]] || return 0
  ip -batch - <<END
link set eth1 mtu 9000 up
address add 198.51.100.$NUMBER/24 dev eth1
address add 2001:db8::$NUMBER/64 dev eth1 nodad
END
  add_rdma_device
}

add_rdma_device() { rdma link add rxe0 type rxe netdev eth1; }

# Only the rules that multipath needs: the rest would take longer than a scenario.
start_udev() {
  mkdir /etc/udev/rules.d
  cp /usr/lib/udev/rules.d/{55-dm,*-dm-mpath,60-persistent-storage,95-dm-notify}.rules \
    /etc/udev/rules.d
  mount -t tmpfs tmpfs /usr/lib/udev/rules.d
  daemon udevd /usr/lib/systemd/systemd-udevd --resolve-names=never
  wait_for test -S /run/udev/control
}

start_multipathd() {
  cp /lab/guest/multipath.conf /etc/multipath.conf
  daemon multipathd multipathd -d
}

has_paths() { [[ $(compgen -G '/sys/block/dm-0/slaves/*' | wc -l) == "$1" ]] && is_named; }

is_named() { [[ -b /dev/mapper/$(</sys/block/dm-0/dm/name) ]]; }

# Unlike a real disk, tgt lets WRITE SAME and UNMAP past a reservation.
zero_by_writing() {
  local mode
  for mode in /sys/class/scsi_disk/*/zeroing_mode; do echo write >"$mode"; done
}

set_up_server() {
  modprobe -a virtio_scsi crc32_generic rdma_rxe rdma_ucm ib_uverbs
  wait_for test -b /dev/sda -a -b /dev/sdb
  udevadm settle
  zero_by_writing
  start_multipathd

  mkdir -p /var/lib/brmr
  mount -t ext4 /dev/vda /var/lib/brmr
  install -m 600 /lab/guest/brmr.toml /lab/secret /etc/brmr
  wait_for has_paths 2
}

start_iscsid() {
  modprobe iscsi_tcp
  echo "InitiatorName=iqn.2026-12.local.lab:$GUEST" >/etc/iscsi/initiatorname.iscsi
  : >/etc/iscsi/iscsid.conf
  daemon iscsid iscsid --foreground
}

# Servers.

# start_node [WRAPPER...]
start_node() {
  cp /build/bin/backing-store/bs_brmr.so /usr/lib/tgt/backing-store
  BRMR_KEEP_TRYING=1 daemon tgtd "$@" tgtd --foreground # As tgt.service does.
  wait_for test -S /run/brmr/control.sock
  wait_for brmr events
}

stop_node() {
  local pid
  pid=$(</run/tgtd.lab-pid)
  kill -KILL "$pid"
  wait_for test ! -e "/proc/$pid"
}

set_paths() {
  local path
  for path in "${@:2}"; do echo "$1" >"/sys/block/$path/device/state"; done
}

# Reads the disk's last block and writes it back, through one path and past the block layer.
rewrite_through() {
  local last=$(($(<"/sys/block/$1/size") - 1))
  sg_dd if="/dev/$1" of=/tmp/block bs=512 skip="$last" count=1 blk_sgio=1
  sg_dd if=/tmp/block of="/dev/$1" bs=512 seek="$last" count=1 blk_sgio=1
}

# On the server's small disk, and over the link that brmr uses too.
start_drbd() {
  modprobe drbd
  cat >/etc/drbd.conf <<END
global { usage-count no; }
resource lab {
  device /dev/drbd0; disk /dev/vdc; meta-disk internal;
  net { protocol C; }
  on san1 { address 198.51.100.1:7789; }
  on san2 { address 198.51.100.2:7789; }
}
END
  drbdadm create-md --force lab
  drbdadm up lab
}

# The client.

log_in() {
  iscsiadm --mode discovery --type sendtargets --portal "$1"
  iscsiadm --mode node --portal "$1" --login
}

log_out() { iscsiadm --mode node --logoutall all; }

# fio_files [OPTION...]: writes and verifies files in /mnt, the same ones each time.
fio_files() {
  fio --name=files --directory=/mnt --nrfiles=4 --size=24M --rw=randwrite --bsrange=4k-128k \
    --ioengine=libaio --iodepth=8 --direct=1 --verify=crc32c --verify_fatal=1 \
    --verify_state_save=0 --randseed=1 "$@"
}

use_multipath() {
  cp -r /source/etc/{iscsi,multipath} /etc
  start_multipathd
}

# Prints the name of the disk that leads to a portal.
path_to() {
  local connection disk
  for connection in /sys/class/iscsi_connection/*; do
    [[ $(<"$connection/persistent_address") == "$1" ]] || continue
    for disk in "$connection"/device/../target*/*/block/*; do echo "${disk##*/}"; done
  done
}

# Whether dm-multipath has both paths, and prefers the one to the given portal.
prefers() {
  local paths path
  path=$(path_to "$1")
  paths=$(multipathd show paths raw format '%d %t %p')
  echo "$paths"
  [[ $path && $paths == *"$path active 50"* && $paths == *" active 10"* ]]
}

# Writes no block twice, so a write that was lost cannot hide behind an earlier one.
fio_blocks() {
  cd /var/tmp || return
  exec fio --name=blocks --filename=/dev/dm-0 --rw=randwrite --bs=4k --ioengine=libaio \
    --iodepth=8 --direct=1 --verify=crc32c --verify_fatal=1 --verify_state_save=0 --randseed=1 \
    --eta=never "$@"
}

# start_load OPTION...
start_load() {
  daemon fio fio_blocks --verify_backlog=128 --verify_state_save=1 --trigger-file=/tmp/stop \
    --output-format=json --output=/lab/fio.json "$@"
}

written() {
  local fields
  read -ra fields </sys/block/dm-0/stat
  echo "${fields[4]}"
}

# Waits until fio has written, and so also verified, some more.
load_flows() {
  local goal=$(($(written) + 150)) deadline=$((SECONDS + 90))
  while (($(written) < goal)); do
    kill -0 "$(</run/fio.lab-pid)" || { cat /lab/client.fio.log && return 1; }
    ((SECONDS < deadline)) || { multipath -ll && return 1; }
    sleep 0.3
  done
}

stop_load() {
  : >/tmp/stop
  wait_for test ! -e "/proc/$(</run/fio.lab-pid)"
}
