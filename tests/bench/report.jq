# How scripts/bench shows a comparison: {title, unit, transport, rows}. Its first row is the baseline.

# Three significant digits, and no fraction from 100 on.
def figure:
  if . == null then "-"
  elif . >= 100 or . <= 0 then round | tostring
  else pow(10; 2 - (log10 | floor)) as $scale | (. * $scale | round) / $scale | tostring
  end;

def with_ratios: .rows[0].value as $baseline | .rows[] |= . + {ratio: (.value / $baseline)};

def heading: .title + (if .transport then ", over \(.transport)" else "" end);

def table:
  def pad($width): " " * ([$width - length, 1] | max) + .;
  def line($first): $first + " " * ([34 - ($first | length), 1] | max)
    + (.[:2] | map(pad(8)) | add) + (.[2] | pad(19)) + (.[3:] | map(pad(11)) | add // "");
  (.rows[0].median_us != null) as $timed
  | heading,
    ([.unit, "ratio", "spread", (select($timed) | "median us", "99th us", "CPU us")] | line("")),
    (.rows[] | "  \(.name)" as $name
      | [(.value, .ratio | figure), "\(.low | figure) to \(.high | figure)",
         (select($timed) | .median_us, .p99_us, .cpu_us | figure)]
      | line($name)),
    "";

# For gnuplot, from a list of comparisons: a panel for each, with a bar for each row.
def plot:
  def text: @json;
  def height: 44 + 22 * (.rows | length);
  (map(height) | add) as $total
  | "set terminal svg size 900,\($total) font 'sans-serif,12' noenhanced background 'white'",
    "set multiplot; unset key; unset xtics; set border 2; set ytics nomirror scale 0",
    "set lmargin at screen 0.2; set rmargin at screen 0.55; set style fill solid noborder",
    (foreach .[] as $panel (0; . + ($panel | height); . as $bottom | $panel
      | (1 - ($bottom - height) / $total) as $top
      | "set tmargin at screen \($top - 32 / $total); set bmargin at screen \(1 - ($bottom - 12) / $total)",
        "set label 1 \(heading | text) at screen 0.01,\($top - 18 / $total)",
        "set xrange [0:\([.rows[].high] | max * 1.02)]; set yrange [\(.rows | length - 0.5):-0.5]",
        "$rows << END",
        (.unit as $unit | .rows | to_entries[] | .key as $place | .value
          | ["\(.value | figure) \($unit), \(.ratio | figure)x",
             (.p99_us // empty | "99th \(figure) us"), (.cpu_us // empty | "CPU \(figure) us")] as $notes
          | "\($place) \(.name | text) \(.value) \(.low) \(.high) \($notes | join(";  ") | text) "
            + (if .name | test("brmr|engine|layout|resync") then "0x2b6cb0" else "0xa0aec0" end)),
        "END",
        "plot $rows using 3:1:(0):3:($1 - 0.35):($1 + 0.35):7:ytic(2) with boxxyerror lc rgb variable, \\",
        "  $rows using 3:1:4:5 with xerrorbars lc 'black' pointtype -1, \\",
        "  $rows using (\([.rows[].high] | max)):1:6 with labels left offset 2,0")),
    "unset multiplot";
