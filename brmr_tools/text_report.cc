#include <algorithm>
#include <array>
#include <ctime>
#include <vector>

#include "brmr_tools/report.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using Action = Invocation::Action;
using Rows = std::vector<std::vector<std::string>>;

// Columns two spaces apart. A row's last cell does not widen its column.
std::string Table(Rows rows, std::string_view indent) {
  std::vector<size_t> widths;
  for (std::vector<std::string>& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::string& cell : row) cell = cell.empty() ? "-" : Printable(cell);
    for (size_t i = 0; i + 1 < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  std::string text;
  for (const std::vector<std::string>& row : rows) {
    text += indent;
    for (size_t i = 0; i + 1 < row.size(); ++i) text += fmt::format("{:{}}  ", row[i], widths[i]);
    text += row.back() + "\n";
  }
  return text;
}

std::string Indented(std::string_view message) {
  if (message.empty()) return "";
  std::string text = "  ";
  for (const char c : PrintableLines(message)) text += c == '\n' ? "\n  " : std::string(1, c);
  return text + "\n";
}

template <typename Words>
std::string Joined(const Words& words) {
  std::string text;
  for (const std::string& word : words) text += (text.empty() ? "" : ", ") + word;
  return text;
}

std::string Headline(const control::PoolStatus& pool) {
  const std::string state = pool.state() == "blocked" ? "BLOCKED" : pool.state();
  if (pool.protection() == "full") return "fully protected, " + state;
  if (pool.protection() == "degraded") return "DEGRADED, " + state;
  if (pool.protection() != "none") return fmt::format("{}, {}", pool.protection(), state);
  return (pool.state() == "unmapped" ? "not serving, " : "NOT SERVING, ") + state;
}

std::string Admitted(const control::PoolStatus& pool) {
  std::string who = pool.access().allow_all() ? "every initiator" : Joined(pool.access().allow());
  if (who.empty()) return "nobody";
  return pool.chap_user().empty() ? who : fmt::format("{}, as CHAP user {}", who, pool.chap_user());
}

std::string Legs(const control::PoolStatus& pool) {
  Rows rows = {{"NODE", "LEG", "ROLE", "STORE", "INITIATORS"}};
  std::string reasons;
  for (const control::LegStatus& leg : pool.legs()) {
    rows.push_back({leg.node(), leg.state(), leg.role(), leg.store(), Joined(leg.initiators())});
    if (!leg.reason().empty() && pool.reason().find(leg.reason()) == std::string::npos) {
      reasons += Indented(fmt::format("{}: {}", leg.node(), leg.reason()));
    }
  }
  return Table(std::move(rows), "  ") + reasons;
}

std::string Details(const control::PoolStatus& pool) {
  Rows rows = {{"layout", pool.layout()}, {"transport", pool.transport()}};
  if (!pool.master().empty()) {
    rows.push_back({"master", fmt::format("{}, epoch {}", pool.master(), pool.epoch())});
  }
  if (!pool.arbiter().empty()) rows.push_back({"arbiter", pool.arbiter()});
  if (pool.has_sizes()) {
    rows.push_back({"size", fmt::format("{} in blocks of {}", FormatSize(pool.sizes().size()),
                                        pool.sizes().block_size())});
  }
  rows.push_back({"durability", pool.durability() + (pool.drained() ? ", drained to disk" : "")});
  if (pool.has_log()) {
    const control::LogStatus& log = pool.log();
    rows.push_back(
        {"log",
         fmt::format("{} of {} in use, {} in RAM only", FormatSize(log.used_bytes()),
                     FormatSize(pool.sizes().log_size()), FormatSize(log.ram_only_bytes()))});
    rows.push_back(
        {"writes", fmt::format("{} acknowledged from RAM, {} from the journal",
                               log.writes_acked_from_ram(), log.writes_acked_from_journal())});
  }
  if (pool.manual_target()) {
    rows.push_back({"target", "made by hand"});
  } else {
    rows.push_back({"target", fmt::format("{}, LUN {}", pool.iqn(), pool.lun())});
    rows.push_back({"admits", Admitted(pool)});
  }
  return Table(std::move(rows), "  ");
}

std::string Status(const control::Reply& reply) {
  std::string text;
  for (const control::PoolStatus& pool : reply.pools()) {
    if (!text.empty()) text += "\n";
    text += Printable(fmt::format("{}: {}", pool.name(), Headline(pool))) + "\n";
    text += Indented(pool.reason()) + "\n" + Legs(pool) + "\n" + Details(pool);
    for (const std::string& note : pool.notes()) text += Indented("Note: " + note);
  }
  return text;
}

std::string List(const control::Reply& reply) {
  Rows rows = {{"POOL", "PROTECTION", "STATE", "MASTER", "LAYOUT", "SIZE", "NODES"}};
  for (const control::PoolStatus& pool : reply.pools()) {
    std::vector<std::string> nodes;
    for (const control::LegStatus& leg : pool.legs()) nodes.push_back(leg.node());
    rows.push_back({pool.name(), pool.protection(), pool.state(), pool.master(), pool.layout(),
                    pool.has_sizes() ? FormatSize(pool.sizes().size()) : "", Joined(nodes)});
  }
  return Table(std::move(rows), "");
}

std::string Events(const control::Reply& reply) {
  std::string text;
  for (const control::Event& event : reply.events()) {
    const auto seconds = static_cast<time_t>(event.unix_ms() / 1000);
    tm local{};
    localtime_r(&seconds, &local);
    std::array<char, 64> time{};
    const size_t length = strftime(time.data(), time.size(), "%F %T", &local);
    text += fmt::format("{}.{:03}  {}: {}\n", std::string_view(time.data(), length),
                        event.unix_ms() % 1000, Printable(event.pool()), Printable(event.text()));
  }
  return text;
}

}  // namespace

std::string ReplyAsText(Action action, const control::Reply& reply) {
  if (action == Action::kEvents) return Events(reply);
  if (action == Action::kChange) {
    return reply.message().empty() ? "" : PrintableLines(reply.message()) + "\n";
  }
  if (reply.pools().empty()) {
    return fmt::format("{} has no pools. To define one: brmr pool create POOL --nodes NODE,NODE\n",
                       Printable(reply.node()));
  }
  return action == Action::kList ? List(reply) : Status(reply);
}

std::string StoreAsText(const std::string& path, const FoundSuperblock& found) {
  const Superblock& store = found.superblock;
  const Geometry& geometry = store.geometry;
  const auto yes_or_no = [](bool fact) { return fact ? "yes" : "no"; };
  return Table(
      {
          {"store", path},
          {"store UUID", store.store_uuid.ToString()},
          {"pool", store.pool_name},
          {"pool UUID", store.pool_uuid.ToString()},
          {"layout", WordFor(store.layout)},
          {"nodes", Joined(store.nodes)},
          {"size", FormatSize(geometry.size)},
          {"block size", std::to_string(geometry.block_size)},
          {"log size", FormatSize(geometry.log_size)},
          {"checked", yes_or_no(store.checked)},
          {"MAPPED", yes_or_no(store.mapped)},
          {"epoch", std::to_string(store.epoch.value)},
          {"last master", LastMaster(store)},
          {"arbiter", store.checked ? WordFor(store.arbiter) : ""},
          {"durability", WordFor(store.durability)},
          {"drained", yes_or_no(store.drained)},
          {"relies on RAM", yes_or_no(!store.witnesses.empty())},
          {"superblocks", fmt::format("{} of {} copies are current, at generation {}",
                                      std::ranges::count(found.current, true), found.current.size(),
                                      store.generation)},
      },
      "");
}

}  // namespace brmr::tools
