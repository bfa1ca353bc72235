#include "brmr_tools/repair_report.h"

#include <algorithm>

#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using control::Comparison;
using control::LegStatus;
using control::PoolStatus;

// Empty if resyncs run freely.
std::string Restraints(const PoolStatus& pool) {
  std::vector<std::string> parts;
  if (pool.resync_bytes_per_second() != 0) {
    parts.push_back(fmt::format("at most {}/s", FormatSize(pool.resync_bytes_per_second())));
  }
  if (pool.resync_paused()) {
    parts.push_back(fmt::format("paused until: brmr resync {} --resume", pool.name()));
  }
  return Joined(parts);
}

Cell LastComparison(const Comparison& comparison) {
  if (comparison.running()) return ComparisonInBrief(comparison);
  const uint64_t differing = comparison.differing_bytes();
  const std::string ended =
      comparison.error().empty() ? "" : "; it ended early: " + OneLine(comparison.error());
  if (differing == 0) {
    return ended.empty() ? "the last found no difference"
                         : "the last ended early: " + OneLine(comparison.error());
  }
  const std::string found = fmt::format("the last found that {} differed", FormatSize(differing));
  if (comparison.repaired_bytes() >= differing) return found + ", and repaired that" + ended;
  return {fmt::format("{}, and {} is not repaired{}", found,
                      FormatSize(differing - comparison.repaired_bytes()), ended),
          Tone::kBad};
}

}  // namespace

std::string FormatTimeLeft(uint64_t seconds) {
  const uint64_t minutes = seconds / 60;
  const uint64_t hours = minutes / 60;
  if (minutes == 0) return fmt::format("{}s", seconds);
  if (hours == 0) return fmt::format("{}min {}s", minutes, seconds % 60);
  if (hours < 48) return fmt::format("{}h {}min", hours, minutes % 60);
  return fmt::format("{}d {}h", hours / 24, hours % 24);
}

const LegStatus* SlowestResync(const PoolStatus& pool) {
  const LegStatus* slowest = nullptr;
  for (const LegStatus& leg : pool.legs()) {
    if (!leg.has_resync()) continue;
    if (slowest == nullptr || leg.resync().left_bytes() > slowest->resync().left_bytes()) {
      slowest = &leg;
    }
  }
  return slowest;
}

std::string ResyncInBrief(const PoolStatus& pool, const LegStatus& leg) {
  const control::ResyncProgress& resync = leg.resync();
  const uint64_t total = resync.total_bytes();
  if (total == 0) return "starting";
  std::string text =
      fmt::format("{}, {} of {} left", Bar(total - std::min(total, resync.left_bytes()), total),
                  FormatSize(resync.left_bytes()), FormatSize(total));
  if (pool.resync_paused()) return text + ", paused";
  if (resync.seconds_left() != 0) text += ", about " + FormatTimeLeft(resync.seconds_left());
  return text;
}

std::string ComparisonInBrief(const Comparison& comparison, Duration elapsed) {
  const uint64_t done = comparison.compared_bytes();
  const uint64_t total = comparison.total_bytes();
  std::string text = fmt::format("{} of {}", Bar(done, total), FormatSize(total));
  if (elapsed >= std::chrono::seconds(2) && done > total / 10'000 && done < total) {
    const double seconds = std::chrono::duration<double>(elapsed).count() *
                           static_cast<double>(total - done) / static_cast<double>(done);
    text += fmt::format(", about {} left", FormatTimeLeft(static_cast<uint64_t>(seconds) + 1));
  }
  if (comparison.differing_bytes() != 0) {
    text += fmt::format(", {} differs", FormatSize(comparison.differing_bytes()));
  }
  return text;
}

void AddRepairs(const PoolStatus& pool, Rows& rows) {
  for (const LegStatus& leg : pool.legs()) {
    if (!leg.has_resync()) continue;
    rows.push_back({"resync " + leg.node(), {ResyncInBrief(pool, leg), Tone::kWarning}});
  }
  if (const std::string restraints = Restraints(pool); !restraints.empty()) {
    rows.push_back({"resyncs", {restraints, pool.resync_paused() ? Tone::kWarning : Tone::kPlain}});
  }
  if (pool.has_comparison()) rows.push_back({"verify", LastComparison(pool.comparison())});
  for (const LegStatus& leg : pool.legs()) {
    if (leg.repairs().read_errors() == 0) continue;
    rows.push_back({"read errors",
                    {fmt::format("{} on {}, where {} was repaired", leg.repairs().read_errors(),
                                 leg.node(), FormatSize(leg.repairs().repaired_bytes())),
                     Tone::kWarning}});
  }
}

std::string ResyncAsText(const PoolStatus& pool, Palette palette) {
  Rows rows;
  for (const LegStatus& leg : pool.legs()) {
    if (leg.state() == "current") continue;
    rows.push_back({leg.node(), leg.state(),
                    leg.has_resync() ? ResyncInBrief(pool, leg) : OneLine(leg.reason())});
  }
  std::string headline = rows.empty()
                             ? "every leg is current"
                             : fmt::format("{} of {} legs {} not current", rows.size(),
                                           pool.legs_size(), rows.size() == 1 ? "is" : "are");
  if (rows.empty() && pool.protection() == "degraded")
    headline += ", but " + OneLine(pool.reason());
  if (!rows.empty() && pool.master().empty()) headline += ", and resyncs wait until it is served";
  const std::string restraints = Restraints(pool);
  return Printable(fmt::format("{}: {}", pool.name(), headline)) + "\n" +
         Columns(std::move(rows), "  ", palette) +
         (restraints.empty() ? "" : Indented("Resyncs: " + restraints));
}

std::string RangesAsText(const Comparison& comparison, Palette palette) {
  if (comparison.ranges().empty()) return "";
  Rows rows(1);
  for (const char* title : {"OFFSET", "LENGTH", "WRONG ON", "REPAIRED"}) {
    rows[0].emplace_back(title, Tone::kFaint);
  }
  uint64_t listed = 0;
  for (const Comparison::Range& range : comparison.ranges()) {
    listed += range.length();
    rows.push_back({std::to_string(range.offset()), std::to_string(range.length()),
                    range.wrong().empty() ? "unknown" : Joined(range.wrong(), ","),
                    range.repaired() ? Cell("yes") : Cell("no", Tone::kBad)});
  }
  if (listed < comparison.differing_bytes()) {
    rows.push_back({fmt::format("and {} more", FormatSize(comparison.differing_bytes() - listed))});
  }
  return Columns(std::move(rows), "", palette);
}

}  // namespace brmr::tools
