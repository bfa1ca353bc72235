# shellcheck shell=bash disable=SC2034 # The scripts that source this use its variables.

# The top of this clone.
root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")

# Where scripts/build puts its work.
build=$root/build${BRMR_SANITIZE:+-${BRMR_SANITIZE%%,*}}

# What is worth keeping from one clone to the next. Anything in it may be deleted.
cache=${BRMR_CACHE:-${XDG_CACHE_HOME:-${HOME:-$root/build}/.cache}/brmr}

PATH=$PATH:/usr/sbin:/sbin

die() {
  echo "${0##*/}: $*" >&2
  exit 1
}

# apt-get with its state in the current folder, which needs no root and leaves the host's alone.
private_apt() {
  mkdir -p lists/partial archives/partial
  apt-get -qq -o Acquire::Retries=3 -o APT::Sandbox::User="$(id -un)" \
    -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD" "$@"
}
