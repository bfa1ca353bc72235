#include "brmr_tools/status_report.h"

#include <algorithm>
#include <array>
#include <limits>
#include <map>
#include <set>

#include "brmr_tools/repair_report.h"
#include "brmr_tools/text_layout.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using control::LegStatus;
using control::PoolStatus;

bool Serves(const LegStatus& leg) { return leg.role() == "master" || leg.role() == "peer"; }

std::vector<std::string> LegsThatAre(std::string_view state, const PoolStatus& pool) {
  std::vector<std::string> nodes;
  for (const LegStatus& leg : pool.legs()) {
    if (leg.state() == state) nodes.push_back(leg.node());
  }
  return nodes;
}

std::string Headline(const PoolStatus& pool) {
  const std::string state = pool.state() == "blocked" ? "BLOCKED" : pool.state();
  if (pool.protection() == "full") return "fully protected, " + state;
  if (pool.protection() == "degraded") return "DEGRADED, " + state;
  if (pool.protection() != "none") return fmt::format("{}, {}", pool.protection(), state);
  return (pool.state() == "unmapped" ? "not serving, " : "NOT SERVING, ") + state;
}

std::string DispersedVerdict(const PoolStatus& pool, size_t current, const char* where) {
  const size_t places = size_t{pool.data_legs()} + pool.redundancy_legs();
  const size_t spare = current - std::min<size_t>(current, pool.data_legs());
  return fmt::format("Every acknowledged write is spread over {} {} legs, {}. {}",
                     current == places ? "all" : fmt::format("{} of", current), places, where,
                     spare == 0 ? "If one more fails, the pool stops."
                                : fmt::format("It outlives the loss of any {}.", spare));
}

std::string SeparateVerdict(const PoolStatus& pool) {
  const std::vector<std::string> current = LegsThatAre("current", pool);
  const bool in_ram = pool.relies_on_ram() || pool.log().ram_only_bytes() > 0;
  const char* const where = in_ram ? "on disk or in RAM" : "on disk";
  if (const std::vector<std::string> diverged = LegsThatAre("diverged", pool); !diverged.empty()) {
    return fmt::format("Acknowledged writes that the pool lacks may be on {}.",
                       Joined(diverged, " and "));
  }
  if (!pool.has_log()) return "";
  if (pool.data_legs() != 0) return DispersedVerdict(pool, current.size(), where);
  if (pool.protection() == "full") {
    return fmt::format("Every acknowledged write is on all {} legs, {}.", current.size(), where);
  }
  if (current.size() == 1) {
    return fmt::format("Only {} has every acknowledged write, {}. If it fails now, the pool stops.",
                       current.front(), where);
  }
  return fmt::format("Every acknowledged write is on {} of {} legs, {}.", current.size(),
                     pool.legs_size(), where);
}

// What the protection means for the data. It claims nothing that no node has vouched for.
std::string Verdict(const PoolStatus& pool) {
  std::string on_disk = HasSeparateDisks(pool)
                            ? "Every acknowledged write is on the disks of the current legs."
                            : "Every acknowledged write is on the disk.";
  const uint64_t ram_only = pool.log().ram_only_bytes();
  if (pool.state() == "unmapped") {
    if (LegsThatAre("current", pool).empty()) return "";
    return fmt::format("{}To serve it: brmr map {}", pool.checked() ? on_disk + " " : "",
                       pool.name());
  }
  if (HasSeparateDisks(pool) && pool.protection() != "none") return SeparateVerdict(pool);
  if (pool.protection() == "full") {
    if (!pool.relies_on_ram() && ram_only == 0) return on_disk;
    return fmt::format("Every acknowledged write is on the disk, or in the RAM of {}.",
                       Joined(LegsThatAre("current", pool), " and "));
  }
  if (pool.protection() == "degraded") {
    if (!pool.has_log()) return "";
    if (ram_only == 0) return on_disk + " If " + pool.master() + " fails now, the pool may stop.";
    return fmt::format("{} of acknowledged writes is not on the disk yet: keep {} running.",
                       FormatSize(ram_only), pool.master());
  }
  const bool hearsay = HasSeparateDisks(pool) && !pool.has_log();
  return std::string("Initiators can neither read nor write.") +
         (hearsay ? " The legs' states are as the nodes that answer last knew them." : "") +
         (pool.relies_on_ram() ? " The last acknowledged writes may not be on the disk, and a "
                                 "reboot clears a node's RAM."
                               : "");
}

Tone LegTone(const LegStatus& leg) {
  if (leg.state() == "current") return Tone::kPlain;
  return leg.state() == "syncing" ? Tone::kWarning : Tone::kBad;
}

// Of more than `most` legs, it leaves out those that are well and are no heads.
std::string Legs(const PoolStatus& pool, int most, Palette palette) {
  Rows rows(1);
  for (const char* title : {"NODE", "LEG", "ROLE", "STORE"}) {
    rows[0].emplace_back(title, Tone::kFaint);
  }
  std::string reasons;
  size_t left_out = 0;
  for (const LegStatus& leg : pool.legs()) {
    if (pool.legs_size() > most && !leg.head() && leg.state() == "current" &&
        leg.reason().empty()) {
      ++left_out;
      continue;
    }
    rows.push_back({leg.node(), {leg.state(), LegTone(leg)}, leg.role(), leg.store()});
    // The master may have given the same cause in other words than "cannot reach b: ".
    std::string_view cause = leg.reason();
    if (leg.state() == "missing") cause.remove_prefix(cause.find(':') + 1);
    if (pool.reason().find(cause) == std::string::npos) {
      reasons += Indented(fmt::format("{}: {}", leg.node(), leg.reason()));
    }
  }
  if (left_out > 0) rows.push_back({fmt::format("and {} more legs, all current", left_out)});
  return Columns(std::move(rows), "  ", palette) + reasons;
}

// An initiator with a path to one head only loses the LUN with that head, however well the pool is.
void AddInitiators(const PoolStatus& pool, size_t most, Rows& rows) {
  std::map<std::string, std::set<std::string>> heads_of;
  for (const LegStatus& leg : pool.legs()) {
    for (const std::string& name : leg.initiators()) heads_of[name].insert(leg.node());
  }
  if (heads_of.empty()) rows.push_back({"initiators", "none"});
  const auto lacks_path = [heads = std::ranges::count_if(pool.legs(), Serves)](const auto& entry) {
    return std::ssize(entry.second) < heads;
  };
  std::vector<std::pair<std::string, std::set<std::string>>> sorted(heads_of.begin(),
                                                                    heads_of.end());
  std::stable_partition(sorted.begin(), sorted.end(), lacks_path);
  for (size_t i = 0; i < sorted.size(); ++i) {
    const char* const title = i == 0 ? "initiators" : " ";
    if (i + 1 == most && sorted.size() > most) {
      rows.push_back({title, fmt::format("and {} more", sorted.size() - i)});
      return;
    }
    const bool lacks = lacks_path(sorted[i]);
    rows.push_back({title,
                    {fmt::format("{} on {}{}", sorted[i].first, Joined(sorted[i].second, " and "),
                                 lacks ? " only: no second path" : ""),
                     lacks ? Tone::kWarning : Tone::kPlain}});
  }
}

void AddLog(const PoolStatus& pool, Rows& rows) {
  if (!pool.has_log()) return;
  const uint64_t used = pool.log().used_bytes();
  const uint64_t size = pool.sizes().log_size();
  rows.push_back({"log",
                  {fmt::format("{}, {} of {}", Bar(used, size), FormatSize(used), FormatSize(size)),
                   used > size / 10 * 9 ? Tone::kWarning : Tone::kPlain}});
  const uint64_t ram_only = pool.log().ram_only_bytes();
  rows.push_back({"only in RAM",
                  {ram_only == 0 ? "nothing" : FormatSize(ram_only),
                   ram_only > 0 && pool.protection() != "full" ? Tone::kBad : Tone::kPlain}});
}

std::string Admitted(const PoolStatus& pool) {
  std::string who = pool.access().allow_all() ? "every initiator" : Joined(pool.access().allow());
  if (who.empty()) return "nobody";
  return pool.chap_user().empty() ? who : fmt::format("{}, as CHAP user {}", who, pool.chap_user());
}

std::string FreedSpace(const std::string& word) {
  if (word == "returned") return "goes back to the store";
  if (word == "off") return "is kept: discard is off";
  if (word == "unsupported") return "is kept: the disk takes no discards";
  if (word == "untested") return "is kept until both heads have tested the disk's fence";
  if (word == "unfenced") return "is kept: the disk would run a deposed master's discards";
  return word;
}

std::string LayoutOf(const PoolStatus& pool) {
  if (pool.data_legs() == 0) return pool.layout();
  return fmt::format(
      "{} {}+{}{}", pool.layout(), pool.data_legs(), pool.redundancy_legs(),
      pool.stripe_size() == 0 ? "" : ", in stripes of " + FormatSize(pool.stripe_size()));
}

void AddSettings(const PoolStatus& pool, Rows& rows) {
  if (pool.has_log()) {
    rows.push_back({"writes", fmt::format("{} acknowledged from RAM, {} from the journal",
                                          pool.log().writes_acked_from_ram(),
                                          pool.log().writes_acked_from_journal())});
  }
  if (!pool.master().empty()) {
    rows.push_back({"master", fmt::format("{}, epoch {}", pool.master(), pool.epoch())});
  }
  if (pool.has_sizes()) {
    rows.push_back({"size", fmt::format("{} in blocks of {}", FormatSize(pool.sizes().size()),
                                        pool.sizes().block_size())});
  }
  rows.push_back({"layout", LayoutOf(pool)});
  rows.push_back({"transport", pool.transport()});
  if (!pool.arbiter_trouble().empty()) {
    rows.push_back({"arbiter", {pool.arbiter() + ": changes of membership wait", Tone::kBad}});
  } else if (!pool.arbiter().empty()) {
    rows.push_back({"arbiter", pool.arbiter()});
  }
  rows.push_back({"durability", pool.durability() + (pool.drained() ? ", drained to disk" : "")});
  if (!pool.freed_space().empty()) rows.push_back({"freed space", FreedSpace(pool.freed_space())});
  if (pool.manual_target()) {
    rows.push_back({"target", "made by hand"});
  } else {
    if (pool.protocol() != "iser")
      rows.push_back({"target", fmt::format("{}, LUN {}", pool.iqn(), pool.lun())});
    if (!pool.iser_iqn().empty())
      rows.push_back({"iSER target", fmt::format("{}, LUN {}", pool.iser_iqn(), pool.lun())});
    rows.push_back({"admits", Admitted(pool)});
  }
}

std::string RateTable(const PoolRates* rates, Palette palette) {
  // Of fixed widths, so that the columns stand still.
  const auto line = [](std::string_view title, const std::array<std::string, 4>& cells) {
    std::string text = fmt::format("{:7}", title);
    for (const std::string& cell : cells) text += fmt::format("{:>12}", cell.empty() ? "-" : cell);
    return text;
  };
  const auto figures = [&](std::string_view title, Rate PoolRates::*kind) {
    if (rates == nullptr) return Indented(line(title, {}));
    const Rate& rate = rates->*kind;
    return Indented(line(title, {FormatIops(rate.iops), FormatThroughput(rate.bytes_per_second),
                                 FormatLatency(rate.median), FormatLatency(rate.p99)}));
  };
  std::string text =
      Indented(line("", {"IOPS", "THROUGHPUT", "MEDIAN", "99%"}), Tone::kFaint, palette) +
      figures("reads", &PoolRates::reads) + figures("writes", &PoolRates::writes);
  if (rates != nullptr && !rates->without.empty()) {
    text += Indented("Not counted: " + Joined(rates->without), Tone::kFaint, palette);
  }
  return text;
}

std::string Opening(const PoolStatus& pool, int most_legs, Palette palette) {
  std::string text = fmt::format("{}: {}\n", Printable(pool.name()),
                                 palette.Paint(ToneOf(pool), Printable(Headline(pool))));
  text += Indented(pool.reason()) + Indented(Verdict(pool));
  for (const std::string& note : pool.notes()) text += Indented("Note: " + note);
  return text + "\n" + Legs(pool, most_legs, palette) + "\n";
}

}  // namespace

Tone ToneOf(const PoolStatus& pool) {
  if (pool.protection() == "full") return pool.reason().empty() ? Tone::kGood : Tone::kWarning;
  if (pool.protection() == "degraded") return Tone::kWarning;
  return pool.state() == "unmapped" ? Tone::kPlain : Tone::kBad;
}

std::string PoolAsText(const PoolStatus& pool, Palette palette) {
  Rows rows;
  AddRepairs(pool, rows);
  AddInitiators(pool, std::numeric_limits<size_t>::max(), rows);
  AddLog(pool, rows);
  AddSettings(pool, rows);
  return Opening(pool, pool.legs_size(), palette) + Columns(std::move(rows), "  ", palette);
}

std::string LivePoolAsText(const PoolStatus& pool, const PoolRates* rates, Palette palette) {
  constexpr size_t kInitiatorRows = 4;
  constexpr int kLegRows = 8;
  Rows rows;
  AddRepairs(pool, rows);
  AddInitiators(pool, kInitiatorRows, rows);
  AddLog(pool, rows);
  rows.push_back({"transport", pool.transport()});
  return Opening(pool, kLegRows, palette) + Columns(std::move(rows), "  ", palette) + "\n" +
         RateTable(rates, palette);
}

}  // namespace brmr::tools
