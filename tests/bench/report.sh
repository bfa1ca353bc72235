# shellcheck shell=bash disable=SC2154 # Sourced by scripts/bench, which sets the variables.
# Collects the figures of a run, and prints and plots them.

report_jq() { jq -L "$root/tests/bench" "${@:2}" "include \"report\"; $1"; }

# record [TRANSPORT]: takes comparisons, a line of JSON for each, and prints their tables.
record() {
  # shellcheck disable=SC2016 # For jq.
  report_jq 'with_ratios | {$part, transport: ($transport | select(. != "") // null)} + .' \
    --unbuffered -c --arg part "$part" --arg transport "${1-$transport}" |
    tee -a "$out/results.part" | report_jq table --unbuffered -r
}

# comparison TITLE UNIT NAME "VALUE..." [NAME "VALUE..."]...: prints it, for record.
comparison() {
  jq -nc --arg title "$1" --arg unit "$2" '{$title, $unit, rows: [$ARGS.positional |
    range(0; length; 2) as $i | {name: .[$i]} + (.[$i + 1] | split(" ") | map(tonumber) | sort |
    {value: .[length / 2 | floor], low: first, high: last})]}' --args "${@:3}"
}

# Replaces the figures and plots of the parts that have run, and keeps those of the others.
publish() {
  local results=$out/results.json part
  [[ -s $out/results.part ]] || return 0
  [[ -s $results ]] || echo '{"comparisons": []}' >"$results"
  jq --slurpfile new "$out/results.part" --arg host "$host" --arg date "$(date -Is)" '
    .comparisons |= map(select(.part | IN($new[].part) | not)) + ($new | map(. + {$host, $date}))' \
    "$results" >"$results.new"
  mv "$results.new" "$results"
  for part in $(jq -rs 'map(.part) | unique[]' "$out/results.part"); do
    # shellcheck disable=SC2016 # For jq.
    report_jq 'map(select(.part == $part)) | plot' -rs --arg part "$part" <"$out/results.part" |
      gnuplot >"$out/$part.svg"
  done
  rm "$out/results.part"
  echo "The figures are in $results, and a plot of each part is beside it."
}
