#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "brmr_tools/terminal.h"

namespace brmr::doctor {

enum class Outcome : char {
  kOk = 'o',
  kSkipped = 's',  // It does not apply, or could not be checked.
  kWarning = 'w',  // Worth mending, but nothing is at risk now.
  kFault = 'f',
};

struct Finding {
  Outcome outcome = Outcome::kOk;
  std::string check;  // One of the names in docs/troubleshooting.md. Scripts rely on them.
  std::string text;
  std::string mend;     // Every warning and fault has one.
  std::string subject;  // The pool or the other node that it is about, if any.
};

using Findings = std::vector<Finding>;

struct Report {
  std::string node;  // Empty if the config does not tell.
  Findings findings;

  [[nodiscard]] auto Count(Outcome outcome) const {
    return std::ranges::count(findings, outcome, &Finding::outcome);
  }
};

[[nodiscard]] constexpr const char* WordFor(Outcome outcome) {
  if (outcome == Outcome::kOk) return "ok";
  if (outcome == Outcome::kSkipped) return "skipped";
  return outcome == Outcome::kWarning ? "warning" : "fault";
}

// For people: whole lines, and safe for a terminal.
[[nodiscard]] std::string ReportAsText(const Report& report, tools::Palette palette = {});

}  // namespace brmr::doctor
