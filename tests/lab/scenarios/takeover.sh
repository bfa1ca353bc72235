# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# One failure after another, under a load that verifies what it writes and must see no error.

attach() {
  on client use_multipath
  log_in san1
  on client wait_for test -b /dev/sda
  log_in san2
  on client wait_for has_paths 2
  on client start_load --rate_iops=,100
  all_is_well_under san1
}

power_cut() {
  fail_paths san2 sdb
  power_off san1
  serves san2
}

path_returns() {
  mend_paths san2 sdb
  await 30 on san2 rewrite_through sdb
  on client load_flows
}

power_returns() {
  power_on san1
  on san1 set_up
  on san1 start_node
  all_is_well_under san2
}

frozen() {
  freeze san2
  serves san1
}

woken() {
  thaw san2
  all_is_well_under san1
  cannot_write san2
}

link_cut() {
  local epoch until=$((SECONDS + 12)) # Over twice the takeover timeout.
  epoch=$(epoch_on san1)
  cut_link
  await 60 status_is san1 '.protection == "degraded"'
  while ((SECONDS < until)); do on client load_flows; done
  status_is san1 ".role == \"master\" and .epoch == $epoch"
  status_is san2 '.role != "master"'
}

link_mended() {
  mend_link
  all_is_well_under san1
}

one_path_fails() {
  fail_paths san1 sda
  on client load_flows
  all_is_well_under san1
}

all_paths_fail() {
  fail_paths san1 sdb
  serves san2
  mend_paths san1 sda sdb
  all_is_well_under san2
}

two_switchovers() {
  on san1 brmr switchover db --to san1
  on san1 brmr wait db --timeout 60s
  on san1 brmr switchover db --to san2
  all_is_well_under san2
}

through_the_peer() {
  fail_paths client sdb
  on client load_flows
  status_is san2 '.master == "san2"'
  mend_paths client sdb
  all_is_well_under san2
}

stranger() {
  on san2 brmr unmap db --force
  await 30 on san2 sg_turs /dev/sda
  on san2 sg_persist --out --register --param-sark=0xfeed /dev/sda
  on san2 sg_persist --out --reserve --param-rk=0xfeed --prout-type=5 /dev/sda
  refused 'stranger.*0xfeed' on san1 brmr map db --force
  on san2 sg_persist --out --clear --param-rk=0xfeed /dev/sda
  map_pool
}

check "stock tgtd loads the driver" on_each "san1 san2" start_node
check "pool create, store create and store add" create_pool
check "map" map_pool
check "dm-multipath joins both heads, and prefers the master" attach
check "the master loses power while one of the peer's disk paths is down" power_cut
check "that path returns, and gets the key" path_returns
check "the old master returns as the peer" power_returns
check "a frozen master is replaced" frozen
check "it wakes up fenced, and joins as the peer" woken
check "a cut link leaves the master where it is" link_cut
check "protection returns with the link" link_mended
check "the master loses one disk path, and stays" one_path_fails
check "the master loses all its disk paths, and is replaced" all_paths_fail
check "two switchovers in quick succession" two_switchovers
check "the peer's path carries the load" through_the_peer
check "fio saw no error" no_error
check "a stranger's reservation is named, and left alone" stranger
check "every write is still there" read_back
