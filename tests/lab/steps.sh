# shellcheck shell=bash
# What the scenarios share. All of it runs on the host.

disk=/dev/mapper/mpatha
declare -A portal=([san1]=192.0.2.1 [san2]=192.0.2.2)

# await SECONDS COMMAND...: tries until it succeeds. Only the last try's output is shown.
await() {
  local deadline=$((SECONDS + $1)) output
  until output=$("${@:2}" 2>&1); do
    if ((SECONDS >= deadline)); then
      printf 'not within %s s: %s\n%s\n' "$1" "${*:2}" "$output" >&2
      return 1
    fi
    sleep 0.5
  done
}

# refused PATTERN COMMAND...: it must fail with status 1, and its output must match.
refused() {
  local output status=0
  output=$("${@:2}" 2>&1) || status=$?
  echo "$output"
  [[ $status == 1 && $output =~ $1 ]]
}

# status_is SERVER FILTER: the jq filter must be true of the pool, as that server sees it.
status_is() {
  local status
  status=$(on "$1" brmr status db --json) || return
  echo "$status"
  jq -e ".pools[0] | $2" <<<"$status"
}

protected_under() {
  local server
  for server in san1 san2; do
    await 90 status_is "$server" ".master == \"$1\" and .protection == \"full\""
  done
}

create_pool() {
  on san1 brmr pool create db --layout shared --nodes san1,san2 --size 256M --log-size 16M \
    --allow 192.0.2.3
  on san1 brmr store create db "$disk"
  on san2 brmr store add db "$disk"
}

map_pool() {
  on san1 brmr map db
  protected_under san1
}

log_in() {
  local server
  for server in "$@"; do on client log_in "${portal[$server]}"; done
}

cannot_write() {
  local path output
  for path in sda sdb; do
    output=$(on "$1" rewrite_through "$path") && return 1
    grep -i 'reservation conflict' <<<"$output"
  done
}

epoch_on() { on "$1" brmr status db --json | jq -e '.pools[0].epoch'; }

# doctor_says SERVER CHECK RESULT [PATTERN]: a finding of that check has that result and a mend, and
# its text matches. Only a fault may change the exit status.
doctor_says() {
  local report status=0
  report=$(on "$1" brmr doctor --json) || status=$?
  echo "$report"
  jq -e --arg check "$2" --arg result "$3" --arg pattern "${4-}" --argjson status "$status" '
    $status == (if $result == "fault" then 1 else 0 end) and any(.findings[];
      .check == $check and .result == $result and (.text | test($pattern)) and (.mend | length > 0))' \
    <<<"$report"
}

# is_healthy SERVER...: doctor has neither a fault nor a warning, and did look at the hardware.
is_healthy() {
  local server report
  for server in "$@"; do
    report=$(on "$server" brmr doctor --json) || { echo "$report" && return 1; }
    echo "$report"
    jq -e '.faults + .warnings == 0 and
      ["rdma-device", "rdma-port", "locked-memory", "disk-paths", "reservations"] -
      [.findings[] | select(.result == "ok").check] == []' <<<"$report" || return
  done
}

# The rest need the client's load, which start_load begins.

serves() {
  await 90 status_is "$1" ".master == \"$1\" and .protection != \"none\""
  on client load_flows
}

all_is_well_under() {
  protected_under "$1"
  await 90 on client prefers "${portal[$1]}"
  on client load_flows
}

no_error() {
  on client stop_load
  jq -e '.jobs[0] | .error == 0 and .write.total_ios > 1000 and .read.total_ios > 1000' \
    < <(sed -n '/^{/,$p' fio.json)
}

# read_back [OPTION...]: with the options that placed the load.
read_back() {
  patience=600 on client fio_blocks --verify_only --verify_state_load=1 "$@" | tee read_back.log
  grep -E 'issued rwts: total=[0-9]{4}' read_back.log
}
