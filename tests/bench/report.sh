# shellcheck shell=bash disable=SC2154 # Sourced by scripts/bench, which sets the variables.
# Collects the figures of a run, and prints and plots them.

report_jq() { jq -L "$root/tests/bench" "${@:2}" "include \"report\"; $1"; }

# record [TRANSPORT]: takes comparisons, a line of JSON for each, and prints their tables.
record() {
  # shellcheck disable=SC2016 # For jq.
  report_jq 'with_ratios | {transport: ($transport | select(. != "") // null)} + .' \
    --unbuffered -c --arg transport "${1-$transport}" |
    tee -a "$work/figures" | report_jq table --unbuffered -r
}

# comparison TITLE UNIT NAME "VALUE..." [NAME "VALUE..."]...: prints it, for record.
comparison() {
  jq -nc --arg title "$1" --arg unit "$2" '{$title, $unit, rows: [$ARGS.positional |
    range(0; length; 2) as $i | {name: .[$i]} + (.[$i + 1] | split(" ") | map(tonumber) | sort |
    {value: .[length / 2 | floor], low: first, high: last})]}' --args "${@:3}"
}

# Puts the figures and the plot of the part that has just succeeded in place of its last ones.
publish() {
  local results=$out/results.json name=$part
  [[ -s $work/figures ]] || return 0
  [[ $transport == shm ]] || name+=-$transport
  [[ -s $results ]] || echo '{"comparisons": []}' >"$results"
  jq --slurpfile new "$work/figures" --arg part "$name" --arg host "$host" --arg date "$(date -Is)" \
    '.comparisons |= map(select(.part != $part)) + ($new | map({$part} + . + {$host, $date}))' \
    "$results" >"$results.new"
  mv "$results.new" "$results"
  report_jq plot -rs <"$work/figures" | gnuplot >"$out/$name.svg"
}
