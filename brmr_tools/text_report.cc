#include <algorithm>
#include <vector>

#include "brmr_tools/repair_report.h"
#include "brmr_tools/report.h"
#include "brmr_tools/status_report.h"
#include "brmr_tools/text_layout.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using Action = Invocation::Action;

std::string Status(const control::Reply& reply, Palette palette) {
  std::string text;
  for (const control::PoolStatus& pool : reply.pools()) {
    text += (text.empty() ? "" : "\n") + PoolAsText(pool, palette);
  }
  return text;
}

std::string List(const control::Reply& reply, Palette palette) {
  Rows rows = {{"POOL", "PROTECTION", "STATE", "MASTER", "LAYOUT", "SIZE", "NODES"}};
  for (const control::PoolStatus& pool : reply.pools()) {
    constexpr int kMostNodes = 8;
    std::vector<std::string> nodes;
    for (const control::LegStatus& leg : pool.legs()) nodes.push_back(leg.node());
    if (pool.legs_size() > kMostNodes) {
      nodes.resize(kMostNodes - 1);
      nodes.push_back(fmt::format("and {} more", pool.legs_size() - kMostNodes + 1));
    }
    rows.push_back({pool.name(),
                    {pool.protection(), ToneOf(pool)},
                    pool.state(),
                    pool.master(),
                    pool.layout(),
                    pool.has_sizes() ? FormatSize(pool.sizes().size()) : "",
                    Joined(nodes)});
  }
  return Columns(std::move(rows), "", palette);
}

std::string Events(const control::Reply& reply) {
  std::string text;
  for (const control::Event& event : reply.events()) {
    text += fmt::format("{}.{:03}  {}: {}\n", LocalTime(event.unix_ms()), event.unix_ms() % 1000,
                        Printable(event.pool()), Printable(event.text()));
  }
  return text;
}

// As the store last heard it. A leg that was dropped may not have heard of that.
void AddMembership(const Superblock& store, Rows& rows) {
  const Membership& membership = store.membership;
  rows.push_back({"leg of", LegNameOf(store)});
  if (store.layout == Layout::kDisperse) {
    const uint32_t data = store.striping.data_legs;
    rows.push_back(
        {"stripes", fmt::format("{}, over {}+{} legs", FormatSize(store.shape().stripe()), data,
                                store.nodes.size() - data)});
    rows.push_back({"share", fmt::format("{} of {}, as leg {}", FormatSize(store.geometry.size),
                                         store.leg.value < data ? "data" : "redundancy",
                                         store.leg.value + 1)});
  }
  if (membership.legs.empty()) return;
  rows.push_back({"membership", fmt::format("epoch {} in term {}, as this store last heard it",
                                            membership.epoch.value, membership.term.value)});
  for (const Membership::Leg& leg : membership.legs) {
    if (leg.node.empty()) continue;
    rows.push_back({"  " + leg.node, fmt::format("{}, store {}", leg.current ? "current" : "behind",
                                                 leg.store.ToString())});
  }
  for (const Membership::Fork& fork : membership.forks) {
    rows.push_back({"forced", fmt::format("after epoch {}", fork.from.value)});
  }
}

}  // namespace

std::string ReplyAsText(Action action, const control::Reply& reply, Palette palette) {
  if (action == Action::kEvents) return Events(reply);
  std::string message = reply.message().empty() ? "" : PrintableLines(reply.message()) + "\n";
  if (action == Action::kChange) return message;
  if (action == Action::kVerify) return RangesAsText(reply.comparison(), palette) + message;
  if (action == Action::kResync) {
    for (const control::PoolStatus& pool : reply.pools()) message += ResyncAsText(pool, palette);
    return message;
  }
  std::string text;
  if (reply.pools().empty()) {
    text = fmt::format("{} has no pools. To define one: brmr pool create POOL --nodes NODE,NODE\n",
                       Printable(reply.node()));
  } else {
    text = action == Action::kList ? List(reply, palette) : Status(reply, palette);
  }
  if (action == Action::kList) return text;
  for (const std::string& note : reply.notes()) text += "\nNote: " + Printable(note) + "\n";
  return text;
}

std::string StoreAsText(const std::string& path, const FoundSuperblock& found) {
  const Superblock& store = found.superblock;
  const Geometry geometry = store.shape().pool();
  const auto yes_or_no = [](bool fact) { return fact ? "yes" : "no"; };
  Rows rows = {
      {"store", path},
      {"store UUID", store.store_uuid.ToString()},
      {"pool", store.pool_name},
      {"pool UUID", store.pool_uuid.ToString()},
      {"layout", WordFor(store.layout)},
      {"nodes", Joined(NodesOf(store))},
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
  };
  if (store.layout != Layout::kShared) AddMembership(store, rows);
  return Columns(std::move(rows), "");
}

}  // namespace brmr::tools
