#include "brmr_tools/doctor/finding.h"

#include <fmt/core.h>

#include "mgmt/text.h"

namespace brmr::doctor {
namespace {

std::string Label(Outcome outcome, tools::Palette palette) {
  using enum tools::Tone;
  if (outcome == Outcome::kFault) return palette.Paint(kBad, "FAULT  ");
  const tools::Tone tone = outcome == Outcome::kOk        ? kGood
                           : outcome == Outcome::kWarning ? kWarning
                                                          : kFaint;
  return palette.Paint(tone, fmt::format("{:7}", WordFor(outcome)));
}

std::string Counted(ptrdiff_t count, const char* noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace

std::string ReportAsText(const Report& report, tools::Palette palette) {
  std::string text;
  for (const Finding& finding : report.findings) {
    text += fmt::format("{}  {:13}  {}{}\n", Label(finding.outcome, palette), finding.check,
                        finding.subject.empty() ? "" : Printable(finding.subject) + ": ",
                        Printable(finding.text));
    if (!finding.mend.empty())
      text += fmt::format("{:>22}  {}\n", "mend:", Printable(finding.mend));
  }
  const ptrdiff_t faults = report.Count(Outcome::kFault);
  const ptrdiff_t warnings = report.Count(Outcome::kWarning);
  return text + fmt::format("\n{} on {}{}.\n",
                            faults == 0 ? "All is well" : Counted(faults, "fault"),
                            report.node.empty() ? "this host" : report.node,
                            warnings == 0 ? "" : ", with " + Counted(warnings, "warning"));
}

}  // namespace brmr::doctor
