# shellcheck shell=bash disable=SC2154 # run plays this, with the variables of steps.sh.
# A 2+1 pool loses a leg and its master, under a load that verifies.

# shellcheck source=tests/lab/separate.sh
. "$here/separate.sh"

lose_and_regain_legs --layout disperse --redundancy 1
check "fio saw no error" no_error
check "every write is still there" read_back --size=192M
