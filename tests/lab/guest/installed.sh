# shellcheck shell=bash
# What a guest that runs systemd can be asked to do, on top of tools.sh.

# systemd has started everything.
set_up() {
  systemctl is-system-running --wait || { systemctl --failed && return 1; }
  [[ $GUEST != client ]] || return 0
  wait_for has_paths 2
  zero_by_writing
}

# Puts the packages of one of the host's folders into the home folder, and no others.
download() {
  rm -f ./*.deb
  cp "/lab/$1"/*.deb .
}

tgtd_pid() { systemctl show --property MainPID --value tgt; }

# Three emulated machines share two cores.
lengthen_timeouts() {
  local config=/etc/brmr/brmr.toml
  grep -q ^takeover_timeout "$config" || sed -i '1i takeover_timeout = "5s"' "$config"
}

# Whether tgtd has the driver's file that is installed now, and not one that has been replaced.
runs_installed_driver() { grep '/bs_brmr\.so$' "/proc/$(tgtd_pid)/maps"; }

ring_is_locked() {
  local pid
  pid=$(tgtd_pid)
  grep -E '^Max locked memory +unlimited' "/proc/$pid/limits"
  awk '/^VmPin:/ { print; exit $2 < 64 * 1024 }' "/proc/$pid/status"
}

limit_locked_memory() {
  mkdir -p /run/systemd/system/tgt.service.d
  printf '[Service]\nLimitMEMLOCK=%s\n' "$1" >/run/systemd/system/tgt.service.d/low.conf
  systemctl daemon-reload
}

lift_the_limit() {
  rm /run/systemd/system/tgt.service.d/low.conf
  systemctl daemon-reload
}

# The config is the host's. A power cut may follow.
install_for_separate_disks() {
  case $GUEST in
    client) apt-get install -y ./brmr-initiator_*.deb ;;
    san3) apt-get install -y ./brmr-tools_*.deb ;;
    *) apt-get install -y ./brmr_*.deb ./brmr-tools_*.deb ;;
  esac
  [[ $GUEST != client ]] || return 0
  install -m 600 /lab/config/{brmr.toml,secret,ca.crt,node.crt,node.key} /etc/brmr
  if [[ $GUEST == san3 ]]; then systemctl enable --now brmrd; else systemctl restart tgt; fi
  sync
}
