# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# The manual's first-pool page, on machines that have the packages and no checkout.

no_checkout() {
  on_each "${!number[*]}" test ! -e "$root/CMakeLists.txt" -a ! -e /source -a ! -e /usr/bin/brmr
  on_each "${!number[*]}" download debs
}

lun_works() {
  await 90 on client prefers "${portal[san1]}"
  on client fio_blocks --offset=768M --size=512k
  status_is san1 '.transport == "verbs" and .log.writes_acked_from_ram > 0'
}

check "the guests have the packages, and no checkout" no_checkout
follow_page first-pool.md
check "the client's multipath device keeps what is written" lun_works
check "doctor finds nothing on either server" is_healthy san1 san2
