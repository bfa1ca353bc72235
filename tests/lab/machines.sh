# shellcheck shell=bash disable=SC2154 # Sourced by run, which sets the variables.
# The lab's hardware, and what a scenario can do to it. All its files are in the current folder.
#
#   client ---+--------------+     front: 192.0.2.0/24
#           san1 -- link -- san2   link:  198.51.100.0/24, 2001:db8::/64
#            ||              ||
#            ++---- disk ----++    a LUN of a stock tgtd on the host, two paths each
#
# For separate disks there is also san3, and each server has disks of its own: vdb, and a small vdc.

declare -A number=([san1]=1 [san2]=2 [client]=3)
disk_iqn=iqn.2026-12.local.lab:disk
patience=300 # Seconds that a guest has for one command.

# on GUEST COMMAND...: runs a program, or a function of guest/tools.sh, and passes on its output
# and status. Guests work side by side, but each takes one command at a time.
on() {
  local guest=$1 mark=@$RANDOM$RANDOM line deadline=$((SECONDS + patience))
  shift
  {
    echo "$mark ${*@Q}" >&4
    while ((SECONDS < deadline)) && ! is_off "$guest"; do
      read -r -t 0 || { sleep 0.05 && continue; }
      IFS= read -r -t "$patience" line || break
      if [[ $line == *"$mark "* ]]; then
        printf %s "${line%"$mark "*}"
        return "${line##* }"
      fi
      printf '%s\n' "$line"
    done
  } <>"$guest.out" 4<>"$guest.in"
  echo "$guest did not finish: $*. Its console:" >&2
  tail -n 40 "$guest".{console,qemu}.log >&2
  return 124
}

# on_each "GUEST..." COMMAND...: the same on several at once.
on_each() {
  local guest job jobs=() status=0
  for guest in $1; do
    on "$guest" "${@:2}" &
    jobs+=($!)
  done
  for job in "${jobs[@]}"; do wait "$job" || status=$?; done
  return "$status"
}

start_disk() {
  local -x TGT_IPC_SOCKET=disk.socket
  truncate -s 4G disk.img
  tgtd --foreground --iscsi portal=127.0.0.1:3260 &>disk.log &
  await 30 tgtadm --lld iscsi --mode target --op new --tid 1 --targetname "$disk_iqn"
  tgtadm --lld iscsi --mode logicalunit --op new --tid 1 --lun 1 --backing-store disk.img
  tgtadm --lld iscsi --mode logicalunit --op update --tid 1 --lun 1 --params thin_provisioning=1
  tgtadm --lld iscsi --mode target --op bind --tid 1 --initiator-address 127.0.0.1
}

wire() {
  local net guest
  ip link set lo up
  for net in front link; do
    ip link add name "br-$net" up type bridge mcast_snooping 0
    for guest in "${!number[@]}"; do
      [[ $guest-$net != client-link ]] || continue
      ip tuntap add "$guest-$net" mode tap
      ip link set dev "$guest-$net" mtu 9000 master "br-$net" up
    done
  done
}

# Returns at once. The guest takes its first command when it has booted.
power_on() {
  local guest=$1 options=() nets=(front) net path share index=0
  local shares=(host=/ "modules=$kernel/lib/modules")
  [[ $init == systemd ]] || shares+=("source=$root" "build=$build")
  rm -f "$guest".{in,out}
  mkfifo "$guest".{in,out}
  [[ -e $guest.img ]] || mkfs.ext4 -q -E lazy_itable_init=0 "$guest.img" 512M
  if [[ $guest != client ]]; then
    nets+=(link)
    # An initiator name for each path makes it a nexus of its own, as a SAS port is.
    for path in 0 1; do
      options+=(-device "virtio-scsi-pci,id=hba$path"
        -blockdev "iscsi,node-name=path$path,transport=tcp,portal=127.0.0.1,target=$disk_iqn,lun=1,initiator-name=$disk_iqn.$guest.$path"
        -device "scsi-block,bus=hba$path.0,drive=path$path")
    done
  fi
  if [[ $guest != client && (${number[san3]-} || $scenario == speed) ]]; then
    truncate -s 512M "$guest.leg.img"
    truncate -s 128M "$guest.small.img"
    for path in "$guest".{leg,small}.img; do
      options+=(-drive "file=$path,format=raw,if=virtio,cache=unsafe")
    done
  fi
  for net in "${nets[@]}"; do
    options+=(-netdev "tap,id=$net,ifname=$guest-$net,script=no,downscript=no"
      -device "virtio-net-pci,netdev=$net,romfile=,mac=52:54:00:00:0$((index++)):0${number[$guest]}")
  done
  for share in "${shares[@]}"; do
    path=${share#*=}
    options+=(-virtfs "local,mount_tag=${share%%=*},path=${path//,/,,},security_model=none,readonly=on,multidevs=remap")
  done
  qemu-system-x86_64 -accel tcg -cpu Westmere -m 768 -nodefaults -display none -no-reboot \
    -kernel "$kernel/vmlinux" -initrd initrd.img \
    -append "console=ttyS0 loglevel=5 panic=-1 mitigations=off cryptomgr.notests no_timer_check systemd.show_status=error INIT=$init GUEST=$guest NUMBER=${number[$guest]}" \
    -drive "file=$guest.img,format=raw,if=virtio,cache=unsafe" \
    -chardev "file,id=console,path=$guest.console.log,append=on" -serial chardev:console \
    -chardev "pipe,id=agent,path=$guest" -device virtio-serial -device virtserialport,chardev=agent,nr=1 \
    -chardev "file,id=journal,path=$guest.journal.log,append=on" -device virtconsole,chardev=journal \
    -virtfs local,mount_tag=lab,path=.,security_model=none "${options[@]}" &>>"$guest.qemu.log" &
  echo $! >"$guest.pid"
}

power_off() { kill -KILL "$(<"$1.pid")"; }
is_off() { ! kill -0 "$(<"$1.pid")" 2>/dev/null; }
freeze() { kill -STOP "$(<"$1.pid")"; }
thaw() { kill -CONT "$(<"$1.pid")"; }

# An orderly shutdown, for a guest that runs systemd. It may be gone before it could answer.
shut_down() {
  echo "@ systemctl reboot" 1<>"$1.in"
  await "$patience" is_off "$1"
}

# Neither server sees its carrier drop: the other one just goes silent.
cut_link() { ip link set dev san1-link nomaster; }
mend_link() { ip link set dev san1-link master br-link; }

# fail_paths SERVER PATH..., where a path is sda or sdb. Its commands fail, as with a pulled cable.
fail_paths() { on "$1" set_paths offline "${@:2}"; }
mend_paths() { on "$1" set_paths running "${@:2}"; }

start_lab() {
  local guest
  make_initrd
  wire
  start_disk
  cp -r "$here/guest" .
  if [[ $init == systemd ]]; then
    echo "$root" >checkout
    offer_packages
    ssh-keygen -q -t ed25519 -N '' -f ssh_key
  else
    (umask 077 && head -c 32 /dev/urandom | base64 >secret)
  fi
  for guest in "${!number[@]}"; do power_on "$guest"; done
  on_each "${!number[*]}" set_up
}
