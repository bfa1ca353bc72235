# Reads the file of expected skips, then the log of one suite, and prints a line for each test.
# Takes `suite`, the tests that are `wanted`, and the exit `status` of the run.
# libiscsi counts a skipped test as passed: only a line in its log tells.

function fail(test, why) {
  printf "FAIL conformance %s.%s: %s. See %s\n", suite, test, why, FILENAME
  failed = 1
}

function expected(test, why) {
  return (suite "." test, why) in skips || (suite ".*", why) in skips
}

NR == FNR {
  if ($0 !~ /^#/ && NF > 1) skips[$1, substr($0, index($0, " " $2) + 1)]
  next
}

/^  Test: / {
  test = $2
  sub(/^[^.]*\.\.\./, "")
}

# The one skip that is logged without the word.
/^ +SWP is not changeable/ { $0 = "[SKIPPED] SWP is not changeable" }

test != "" && match($0, /\[SKIPP(ED|ING)\] /) {
  why = substr($0, RSTART + RLENGTH)
  sub(/\.? *(Skipping test)?\.? *$/, "", why)
  if (!(test in reason) || !expected(test, why)) reason[test] = why
}

test != "" && /^(passed|FAILED)/ {
  verdict[test] = substr($0, 1, 6)
  test = ""
}

END {
  count = split(wanted, tests, "\n")
  for (i = 1; i <= count; i++) {
    test = tests[i]
    if (!(test in verdict)) fail(test, "it did not end")
    else if (verdict[test] != "passed") fail(test, "an assertion failed")
    else if (!(test in reason)) printf "ok   conformance %s.%s\n", suite, test
    else if (!expected(test, reason[test])) fail(test, "an unexpected skip: " reason[test])
    else printf "skip conformance %s.%s: %s\n", suite, test, reason[test]
  }
  if (status != 0 && !failed) fail("*", "it ended with status " status)
  exit failed
}
