# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# A pool's life after the first-pool page, under a load that verifies and must see no error.

# shellcheck source=tests/lab/scenarios/first_pool.sh
. "$here/scenarios/first_pool.sh"

load=(--size=768M)
grown_part=(--offset=2047M --size=1M)

begin() {
  on client start_load "${load[@]}" --rate_iops=,30
  all_is_well_under san1
}

logs_reach_the_journal() {
  local server
  for server in san1 san2; do
    on "$server" journalctl --unit tgt --priority notice --grep '^brmr: db: '
  done
}

# hands_over MASTER PEER COMMAND...: the command stops the master's tgtd. The journal must show
# that tgt.service moved the role while initiators still had that path, and that the stop was clean.
hands_over() {
  local journal=$1.journal.log seen
  seen=$(wc -l <"$journal")
  "${@:3}"
  tail -n "+$((seen + 1))" "$journal" | sed -n '1,/Stopped tgt.service/p' | tee stop.log
  sed '/tgtd: conn_close/q' stop.log | grep "hand-over.*: $2 is now the master of db"
  grep 'tgt.service: Deactivated successfully' stop.log
  serves "$2"
}

reboot_master() {
  hands_over "$1" "$2" shut_down "$1"
  power_on "$1"
  on "$1" set_up
  all_is_well_under "$2"
}

restart_master() {
  hands_over "$1" "$2" on "$1" systemctl restart tgt
  all_is_well_under "$2"
}

reload() {
  local before
  before=$(on san1 tgtd_pid && on san2 tgtd_pid && epoch_on san1)
  on_each "san1 san2" systemctl reload tgt
  all_is_well_under san1
  [[ $(on san1 tgtd_pid && on san2 tgtd_pid && epoch_on san1) == "$before" ]]
}

crash_master() {
  on "$1" systemctl kill --signal KILL tgt
  serves "$2"
  all_is_well_under "$2"
}

install_upgrade() {
  local pid version
  pid=$(on "$1" tgtd_pid) version=$(on "$1" brmr --version)
  on "$1" runs_installed_driver
  on "$1" download rebuild
  on "$1" eval 'apt install ./brmr_*.deb ./brmr-tools_*.deb'
  [[ $(on "$1" brmr --version) == "$version+rebuild1" && $(on "$1" tgtd_pid) == "$pid" ]]
  refused '^$' on "$1" runs_installed_driver
  doctor_says "$1" driver warning
  all_is_well_under "$1"
}

finish_upgrade() {
  restart_master "$1" "$2"
  on "$1" runs_installed_driver
}

grow() {
  refused '512 MiB.*1 GiB|1 GiB.*512 MiB' on san1 brmr pool resize db --size 512M
  refused '4 GiB' on san1 brmr pool resize db --size 5G
  on san1 brmr pool resize db --size 2G
  await 60 on client eval 'dmesg | grep "Capacity data has changed"'
  follow attach.md "Seeing a grown pool"
  [[ $(on client blockdev --getsize64 /dev/dm-0) == $((2 << 30)) ]]
  on client cmp --bytes 1M --ignore-initial 2047M:0 /dev/dm-0 /dev/zero
  on client fio_blocks "${grown_part[@]}"
  all_is_well_under san2
}

swap_hardware() {
  power_off san2
  serves san1
  rm san2.img
  power_on san2
  on san2 set_up
  on san2 download rebuild
}

client_reboots() {
  shut_down client
  power_on client
  on client set_up
  await 90 on client prefers "${portal[san1]}"
}

purge() {
  local before
  on san2 systemctl stop tgt
  on san1 systemctl stop tgt
  before=$(cksum <disk.img)
  on_each "san1 san2" apt purge --yes brmr brmr-tools
  on_each "san1 san2" test ! -e /usr/bin/brmr -a ! -e /usr/lib/tgt/backing-store/bs_brmr.so
  on_each "san1 san2" systemctl start tgt
  [[ $(cksum <disk.img) == "$before" ]]
}

low_limit_is_found() {
  on san2 systemctl stop tgt
  on san2 limit_locked_memory 64K
  doctor_says san2 locked-memory fault
  on san2 lift_the_limit
  on san2 systemctl start tgt
}

reinstall() {
  follow first-pool.md Install
  follow first-pool.md "Start the nodes"
  on san1 brmr wait db --timeout 120s
  follow attach.md "On Debian"
}

all_is_there() {
  read_back "${load[@]}"
  on client fio_blocks "${grown_part[@]}" --verify_only
}

check "the load starts" begin
check "the driver's log is in the journal" logs_reach_the_journal
check "the rings are locked, with no limit" on_each "san1 san2" ring_is_locked
check "san1 hands over, reboots and joins" reboot_master san1 san2
check "san2 hands over, reboots and joins" reboot_master san2 san1
check "a reload of tgt changes nothing" reload
check "a restart of tgt hands over" restart_master san1 san2
check "systemd starts a killed tgtd again" crash_master san2 san1
check "an upgrade leaves san1's tgtd running" install_upgrade san1
check "a restart runs the new driver, beside the old one" finish_upgrade san1 san2
check "doctor says that the upgrade is half done" doctor_says san1 peer-version warning rebuild1
check "an upgrade leaves san2's tgtd running" install_upgrade san2
check "the pool grows, and so does the client's device" grow
check "a restart runs the new driver on san2" finish_upgrade san2 san1
check "doctor finds nothing after the upgrade" is_healthy san1 san2
check "san2 is lost, and a blank server takes its place" swap_hardware
follow_page replacing-a-server.md
check "the client has both paths again" all_is_well_under san1
check "doctor finds a low locked-memory limit in tgt.service" low_limit_is_found
check "protection returns" all_is_well_under san1
check "fio saw no error" no_error
check "the client attaches the pool at boot" client_reboots
check "attach.md: Detaching" follow attach.md Detaching
check "purging leaves every byte of the store as it is" purge
check "the pool comes back with the packages" reinstall
check "every write is still there" all_is_there
