#include <algorithm>
#include <cmath>

#include "brmr_tools/json_line.h"
#include "brmr_tools/report.h"
#include "brmr_tools/status_report.h"
#include "mgmt/counts.h"

namespace brmr::tools {
namespace {

using Action = Invocation::Action;

Json ToJson(const std::string& text) { return text; }

Json NumberOrNull(uint64_t number) { return number == 0 ? Json() : Json(number); }

template <typename Item>
Json ToJson(const google::protobuf::RepeatedPtrField<Item>& items);

Json ToJson(const CommandCounts& counts) {
  return {
      {"commands", counts.latency.Count()},
      {"bytes", counts.bytes},
      {"total_latency_us", counts.latency.total_us},
      {"retries", counts.retries},
      {"errors", counts.errors},
  };
}

Json ToJson(const LegCounts& counts) {
  return {
      {"since_unix_ms", counts.since_unix_ms},
      {"reads", ToJson(counts.traffic.reads)},
      {"writes", ToJson(counts.traffic.writes)},
      {"writes_acked_from_ram", counts.as_master.writes_acked_from_ram},
      {"writes_acked_from_journal", counts.as_master.writes_acked_from_journal},
      {"takeovers", counts.as_master.takeovers},
      {"handovers", counts.as_master.handovers},
      {"served_as_peer", counts.served_as_peer},
  };
}

Json ToJson(const Rate& rate) {
  const auto micros = [](std::optional<Duration> latency) {
    return latency ? Json(static_cast<double>(latency->count()) / 1000) : Json();
  };
  return {
      {"iops", std::round(rate.iops * 1000) / 1000},
      {"bytes_per_second", std::llround(rate.bytes_per_second)},
      {"median_us", micros(rate.median)},
      {"p99_us", micros(rate.p99)},
  };
}

Json ToJson(const PoolRates& rates) {
  return {
      {"reads", ToJson(rates.reads)},
      {"writes", ToJson(rates.writes)},
      {"without", rates.without},
  };
}

Json ToJson(const control::ResyncProgress& resync) {
  return {
      {"total_bytes", resync.total_bytes()},
      {"left_bytes", resync.left_bytes()},
      {"seconds_left", NumberOrNull(resync.seconds_left())},
  };
}

Json ToJson(const control::LegRepairs& repairs) {
  return {
      {"resynced_bytes", repairs.resynced_bytes()},
      {"read_errors", repairs.read_errors()},
      {"repaired_bytes", repairs.repaired_bytes()},
  };
}

Json ToJson(const control::Comparison::Range& range) {
  return {
      {"offset", range.offset()},
      {"length", range.length()},
      {"wrong", ToJson(range.wrong())},
      {"repaired", range.repaired()},
  };
}

Json ToJson(const control::Comparison& comparison) {
  return {
      {"running", comparison.running()},
      {"error", TextOrNull(comparison.error())},
      {"legs", ToJson(comparison.legs())},
      {"left_out", ToJson(comparison.left_out())},
      {"total_bytes", comparison.total_bytes()},
      {"compared_bytes", comparison.compared_bytes()},
      {"differing_bytes", comparison.differing_bytes()},
      {"repaired_bytes", comparison.repaired_bytes()},
  };
}

Json ToJson(const Membership& membership) {
  if (membership.legs.empty()) return {};
  Json legs = Json::array();
  for (const Membership::Leg& leg : membership.legs) {
    if (leg.node.empty()) continue;
    legs.push_back(
        {{"node", leg.node}, {"store_uuid", leg.store.ToString()}, {"current", leg.current}});
  }
  Json forks = Json::array();
  for (const Membership::Fork& fork : membership.forks) forks.push_back(fork.from.value);
  return {
      {"term", membership.term.value},
      {"epoch", membership.epoch.value},
      {"legs", legs},
      {"forced_after_epochs", forks},
  };
}

Json ToJson(const control::PoolStatus& pool, const control::LegStatus& leg) {
  return {
      {"node", leg.node()},
      {"state", leg.state()},
      {"role", TextOrNull(leg.role())},
      {"reason", TextOrNull(leg.reason())},
      {"store", TextOrNull(leg.store())},
      {"store_uuid", TextOrNull(leg.store_uuid())},
      {"initiators", ToJson(leg.initiators())},
      {"counts", leg.has_counts() ? ToJson(Unpack(leg.counts())) : Json()},
      {"head", IsHead(pool, leg)},
      {"resync", leg.has_resync() ? ToJson(leg.resync()) : Json()},
      {"repairs", leg.has_repairs() ? ToJson(leg.repairs()) : Json()},
  };
}

Json ToJson(const control::LogStatus& log) {
  return {
      {"used_bytes", log.used_bytes()},
      {"ram_only_bytes", log.ram_only_bytes()},
      {"writes_acked_from_ram", log.writes_acked_from_ram()},
      {"writes_acked_from_journal", log.writes_acked_from_journal()},
      {"reads", log.reads()},
  };
}

Json ToJson(const control::PoolStatus& pool) {
  const auto size = [&](uint64_t bytes) { return pool.has_sizes() ? Json(bytes) : Json(); };
  Json legs = Json::array();
  for (const control::LegStatus& leg : pool.legs()) legs.push_back(ToJson(pool, leg));
  return {
      {"name", pool.name()},
      {"layout", pool.layout()},
      {"state", pool.state()},
      {"protection", pool.protection()},
      {"reason", TextOrNull(pool.reason())},
      {"master", TextOrNull(pool.master())},
      {"epoch", pool.epoch()},
      {"transport", pool.transport()},
      {"legs", legs},
      {"role", TextOrNull(pool.role())},
      {"uuid", pool.uuid()},
      {"size", size(pool.sizes().size())},
      {"block_size", size(pool.sizes().block_size())},
      {"log_size", size(pool.sizes().log_size())},
      {"data_legs", NumberOrNull(pool.data_legs())},
      {"redundancy_legs", NumberOrNull(pool.redundancy_legs())},
      {"stripe_size", NumberOrNull(pool.stripe_size())},
      {"checked", pool.checked()},
      {"arbiter", TextOrNull(pool.arbiter())},
      {"arbiter_trouble", TextOrNull(pool.arbiter_trouble())},
      {"resync_paused", pool.resync_paused()},
      {"resync_limit", NumberOrNull(pool.resync_bytes_per_second())},
      {"comparison", pool.has_comparison() ? ToJson(pool.comparison()) : Json()},
      {"durability", pool.durability()},
      {"drained", pool.drained()},
      {"relies_on_ram", pool.relies_on_ram()},
      {"discard", TextOrNull(pool.discard())},
      {"freed_space", TextOrNull(pool.freed_space())},
      {"log", pool.has_log() ? ToJson(pool.log()) : Json()},
      {"target", pool.manual_target() ? "manual" : "auto"},
      {"iqn", pool.iqn()},
      {"protocol", TextOrNull(pool.protocol())},
      {"iser_iqn", TextOrNull(pool.iser_iqn())},
      {"lun", pool.lun()},
      {"allow_all", pool.access().allow_all()},
      {"allow", ToJson(pool.access().allow())},
      {"chap_user", TextOrNull(pool.chap_user())},
      {"notes", ToJson(pool.notes())},
  };
}

Json ToJson(const control::Event& event) {
  return {
      {"unix_ms", event.unix_ms()},
      {"pool", event.pool()},
      {"kind", event.kind()},
      {"text", event.text()},
  };
}

template <typename Item>
Json ToJson(const google::protobuf::RepeatedPtrField<Item>& items) {
  Json array = Json::array();
  for (const Item& item : items) array.push_back(ToJson(item));
  return array;
}

Json ToJson(Action action, const control::Reply& reply) {
  Json object = Json::object();
  const bool failed = !reply.error().empty();
  if (failed) object["error"] = reply.error();
  if (!reply.message().empty()) object["message"] = reply.message();
  if (!reply.node().empty()) object["node"] = reply.node();
  if (!failed && action == Action::kEvents) object["events"] = ToJson(reply.events());
  const bool asked_for_pools = action == Action::kStatus || action == Action::kList;
  if (!reply.pools().empty() || (asked_for_pools && !failed)) {
    object["pools"] = ToJson(reply.pools());
  }
  if (reply.has_comparison()) {
    object["comparison"] = ToJson(reply.comparison());
    object["comparison"]["ranges"] = ToJson(reply.comparison().ranges());
  }
  if (!reply.notes().empty()) object["notes"] = ToJson(reply.notes());
  return object;
}

}  // namespace

std::string ReplyAsJson(Action action, const control::Reply& reply) {
  return Line(ToJson(action, reply));
}

std::string LookAsJson(uint64_t unix_ms, const Result<control::Reply>& reply, const Rates& rates) {
  Json object = {{"unix_ms", unix_ms}};
  if (!reply) {
    object["error"] = reply.error().message;
    return Line(object);
  }
  object.update(ToJson(Action::kStatus, *reply));
  for (Json& pool : object["pools"]) {
    const auto found = rates.find(pool["name"]);
    pool["rates"] = found != rates.end() ? ToJson(found->second) : Json();
  }
  return Line(object);
}

std::string StoreAsJson(const std::string& path, const FoundSuperblock& found) {
  const Superblock& store = found.superblock;
  const uint32_t data_legs = store.striping.data_legs;
  return Line({
      {"store", path},
      {"store_uuid", store.store_uuid.ToString()},
      {"pool", store.pool_name},
      {"pool_uuid", store.pool_uuid.ToString()},
      {"layout", WordFor(store.layout)},
      {"nodes", NodesOf(store)},
      {"size", store.shape().pool().size},
      {"block_size", store.shape().pool().block_size},
      {"log_size", store.geometry.log_size},
      {"chunk_size", store.geometry.chunk_size},
      {"map_offset", store.geometry.map_offset.value},
      {"data_offset", store.geometry.data_offset.value},
      {"checked", store.checked},
      {"mapped", store.mapped},
      {"epoch", store.epoch.value},
      {"last_master", TextOrNull(LastMaster(store))},
      {"arbiter", store.checked ? Json(WordFor(store.arbiter)) : Json()},
      {"durability", WordFor(store.durability)},
      {"drained", store.drained},
      {"relies_on_ram", !store.witnesses.empty()},
      {"generation", store.generation},
      {"superblocks", found.current.size()},
      {"current_superblocks", std::ranges::count(found.current, true)},
      {"leg_of", TextOrNull(LegNameOf(store))},
      {"place", store.layout == Layout::kShared ? Json() : Json(store.leg.value)},
      {"leg_size", store.geometry.size},
      {"leg_block_size", store.geometry.block_size},
      {"data_legs", NumberOrNull(data_legs)},
      {"redundancy_legs", data_legs == 0 ? Json() : Json(store.nodes.size() - data_legs)},
      {"stripe_size", data_legs == 0 ? Json() : Json(store.shape().stripe())},
      {"membership", ToJson(store.membership)},
  });
}

}  // namespace brmr::tools
