# shellcheck shell=bash
# For scripts/bench and the lab. Each defines `admin`, which runs tgtadm on the master.

settings_of() { admin --mode target --op show --tid "$1" | sort; }

# add_target NAME INITIATOR: makes target 1 beside the pool's, with the same iSCSI settings.
add_target() {
  local pool_tid wanted setting
  pool_tid=$(admin --mode target --op show | sed -n 's/^Target \([0-9]*\):.*/\1/p')
  admin --mode target --op new --tid 1 --targetname "$1"
  wanted=$(settings_of "$pool_tid")
  for setting in $(settings_of 1 | comm -13 - <(echo "$wanted")); do
    admin --mode target --op update --tid 1 --name "${setting%=*}" --value "${setting#*=}"
  done
  [[ $(settings_of 1) == "$wanted" ]] || die "cannot give the baselines the iSCSI settings of the pool"
  admin --mode target --op bind --tid 1 --initiator-address "$2"
}
