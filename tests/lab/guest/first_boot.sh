# shellcheck shell=dash
# Sourced by init. Mounts a root that looks like a fresh Debian server: the host's programs, with
# none of its data or checkouts, and with only the services that storage needs.

# Before the root is mounted: a whiteout hides a tree of any size at no cost.
hide() {
  local path
  for path in "$@"; do
    [ -d "/changes/upper${path%/*}" ] || mkdir -p "/changes/upper${path%/*}"
    [ -e "/changes/upper$path" ] || mknod "/changes/upper$path" c 0 0
  done
}

# keep_only FOLDER NAME...
keep_only() {
  local folder=$1 path
  shift
  for path in "/host$folder"/* "/host$folder"/.[!.]*; do
    case " $* " in
      *" ${path##*/} "*) ;;
      *) [ ! -e "$path" ] || hide "${path#/host}" ;;
    esac
  done
}

keep_only '' bin etc lib lib64 sbin usr var
keep_only /var lib lock run
keep_only /var/lib dpkg ucf
keep_only /usr/lib/udev/rules.d 50-udev-default.rules 55-dm.rules 56-dm-mpath.rules 60-block.rules \
  60-multipath.rules 60-persistent-storage.rules 60-persistent-storage-dm.rules 95-dm-notify.rules \
  99-systemd.rules
keep_only /usr/lib/tmpfiles.d debian.conf legacy.conf multipath.conf
hide /etc/apt /etc/brmr /etc/fstab /etc/hostname /etc/hosts /etc/iscsi/initiatorname.iscsi \
  /etc/iscsi/nodes /etc/iscsi/send_targets /etc/machine-id /etc/modprobe.d /etc/modules-load.d \
  /etc/multipath /etc/multipath.conf /etc/ssh /etc/systemd /etc/tgt/conf.d /etc/tmpfiles.d /etc/udev \
  /usr/lib/systemd/system-generators /usr/lib/tgt /usr/local /usr/sbin/policy-rc.d /usr/src \
  /var/lib/dpkg/triggers/File
for wants in /host/usr/lib/systemd/system/*.wants; do hide "${wants#/host}"; done
mount_root

cd /new || exit
rm -rf "./$(cat /lab/checkout)" # If it is in a folder that was kept.
mkdir -p dev proc sys run tmp mnt root/.ssh etc/tgt/conf.d \
  etc/apt/apt.conf.d etc/apt/preferences.d etc/apt/sources.list.d \
  var/cache/apt/archives/partial var/lib/apt/lists/partial var/log/apt var/log/journal var/tmp
chmod 1777 tmp var/tmp
cp -r /lab/guest/etc .
echo "$GUEST" >etc/hostname
echo "InitiatorName=iqn.2026-12.local.lab:$GUEST" >etc/iscsi/initiatorname.iscsi
printf '%032d\n' "$NUMBER" >etc/machine-id
cp /lab/ssh_key root/.ssh/id_ed25519
cp /lab/ssh_key.pub root/.ssh/authorized_keys

# The client keeps Debian's own multipath settings, and has no target.
if [ "$GUEST" = client ]; then
  rm etc/modules-load.d/server.conf etc/systemd/system/multi-user.target.d/server.conf
else
  cp /lab/guest/multipath.conf etc
fi
cd /
