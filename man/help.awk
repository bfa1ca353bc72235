# Turns the output of --help into roff: the sections of a page or, with subcommand=1, one subsection.

function roff(text) {
  gsub(/\\/, "\\e", text)
  gsub(/-/, "\\-", text)
  return "\\&" text
}

function entry(   name, text) {
  name = text = substr($0, 3)
  sub(/  .*/, "", name)
  if (!sub(/^[^ ]+( [^ ]+)*  +/, "", text)) text = ""
  # Every command takes these, and the page lists them once.
  if (subcommand && name ~ /^(-h,--help|--socket PATH|--json)$/) return
  if (!subcommand && section != printed) print ".SH " (printed = section)
  sub(/,-/, ", -", name)
  print ".TP\n\\fB" roff(name) "\\fR"
  if (text != "") print roff(text)
}

/^Usage: / {
  if (subcommand) print ".SS \"" roff(substr($0, 8)) "\"\n" summary
  else print ".SH SYNOPSIS\n" roff(substr($0, 8)) "\n.SH DESCRIPTION\n" summary
  described = 1
  next
}
!described { summary = summary (summary == "" ? "" : "\n") roff($0); next }
/^Positionals:$/ { section = "ARGUMENTS"; next }
/^[A-Z][a-z]+:$/ { section = toupper(substr($0, 1, length($0) - 1)); next }
section == "SUBCOMMANDS" && /^ / { next }
/^  [^ ]/ { entry(); next }
/^ / { sub(/^ +/, ""); print roff($0); next }
/^Exit status: / { if (!subcommand) print ".SH EXIT STATUS\n" roff(substr($0, 14)); next }
/./ { print ".PP\n" roff($0) }
