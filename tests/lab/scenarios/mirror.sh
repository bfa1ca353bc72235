# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# A mirror loses a leg and its master, and has a byte flipped, under a load that verifies.

# shellcheck source=tests/lab/separate.sh
. "$here/separate.sh"

data_offset() { on san1 brmr store show /dev/vdb --json | jq -e .data_offset; }

flipped_byte() {
  local at byte
  at=$(($(data_offset) + (200 << 20) + 1234))
  byte=$(od -An -tu1 -j "$at" -N 1 san3.leg.img)
  printf '%b' "\\$(printf %03o $((byte ^ 255)))" | dd of=san3.leg.img bs=1 seek="$at" conv=notrunc
  refused san3 on san1 brmr verify db
  on san1 brmr verify db --repair
  await 30 cmp --ignore-initial "$at" --bytes 1 san{1,3}.leg.img
  on san3 brmr verify db
}

images_are_identical() {
  local offset server
  offset=$(data_offset)
  for server in san2 san3; do
    await 60 cmp --ignore-initial "$offset" --bytes 256M san1.leg.img "$server.leg.img"
  done
}

lose_and_regain_legs --layout mirror
check "a flipped byte is found, and repaired" flipped_byte
check "fio saw no error" no_error
check "the three disks hold the same data" images_are_identical
check "every write is still there" read_back --size=192M
check "a disk that is too small, or is another leg's, is refused" bad_disks
