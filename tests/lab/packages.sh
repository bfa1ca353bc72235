# shellcheck shell=bash disable=SC2154 # Sourced by run, which sets the variables.
# What the scenarios that install packages share. All of it runs on the host.

debs=${BRMR_DEBS:-$build/debs}

# build_packages FOLDER [OPTION...]: unless those there are newer than all that goes into them.
build_packages() {
  local built=("$1"/brmr_*.deb)
  local sources=("$root"/{CMakeLists.txt,base,brmr_tools,debian,engine,etc,mgmt,rdma,target})
  [[ ! -f ${built[0]} || $(find "${sources[@]}" -newer "${built[0]}" -print -quit) ]] || return 0
  rm -f "$1"/*.deb
  "$root/scripts/build-deb" "$@" &>"$build/lab/build-deb.log" ||
    die "cannot build the packages: see $build/lab/build-deb.log"
}

# prepare_packages SCENARIO: it may need the network, so it comes before the lab has its own.
prepare_packages() {
  [[ ${init_of[$1]} == systemd && -z ${BRMR_DEBS-} ]] || return 0
  build_packages "$debs"
  [[ $1 != operations ]] || build_packages "$debs/rebuild" --suffix +rebuild1
}

# Puts them where the guests can download them.
offer_packages() {
  mkdir debs rebuild
  cp "$debs"/brmr{,-tools,-initiator}_*.deb debs
  [[ $scenario != operations ]] || cp "$debs"/rebuild/brmr{,-tools}_*.deb rebuild
}

# commands_of PAGE HEADING: the lines under that heading which start with a machine's prompt.
commands_of() {
  awk -v heading="## $2" '/^## / { inside = $0 == heading } inside && /^[a-z0-9]+# /' "$root/docs/$1"
}

# follow PAGE HEADING: runs those commands as written, each on the machine that its prompt names.
# To save time, a section that only installs or restarts does so on all its machines at once.
follow() {
  local lines line guest command job jobs=() together=false
  mapfile -t lines < <(commands_of "$@")
  ((${#lines[@]})) || die "docs/$1 has no commands under ${2@Q}"
  commands_of "$@" | awk '$2 !~ /^(apt|systemctl)$/ || seen[$1]++ { exit 1 }' && together=true
  for line in "${lines[@]}"; do
    echo "$line"
    guest=${line%%# *} command=${line#*# }
    if $together; then
      on "$guest" eval "$command" &
      jobs+=($!)
    else
      on "$guest" eval "$command"
    fi
    [[ $command != scp* ]] || on_each "san1 san2" lengthen_timeouts
  done
  for job in "${jobs[@]}"; do wait "$job"; done
}

# follow_page PAGE: a check for each section that has commands.
follow_page() {
  local headings heading
  mapfile -t headings < <(sed -n 's/^## //p' "$root/docs/$1")
  for heading in "${headings[@]}"; do
    [[ -z $(commands_of "$1" "$heading") ]] || check "$1: $heading" follow "$1" "$heading"
  done
}
