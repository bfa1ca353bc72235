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
