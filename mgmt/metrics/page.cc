#include "mgmt/metrics/page.h"

#include <algorithm>
#include <set>
#include <vector>

#include "mgmt/metrics/exposition.h"
#include "mgmt/rules/pool_status.h"
#include "rdma/version.h"

namespace brmr::metrics {
namespace {

struct Pool {
  [[nodiscard]] Labels With(Labels more = {}) const {
    more.emplace(more.begin(), "pool", status.name());
    return more;
  }

  [[nodiscard]] bool separate() const { return status.layout() != "shared"; }

  control::PoolStatus status;
  LegCounts counts;
  std::set<std::string> initiators;
  bool troubled;
  bool head;
};

class Page {
 public:
  Page(Exposition& out, std::span<const Pool> pools) : out_(out), pools_(pools) {}

  void AddStates() {
    out_.Gauge("brmr_pool_info", "Always 1. The labels describe the pool.");
    for (const Pool& pool : pools_) {
      out_.Add(pool.With({{"uuid", pool.status.uuid()},
                          {"layout", pool.status.layout()},
                          {"arbiter", pool.status.arbiter()},
                          {"durability", pool.status.durability()}}),
               1);
    }
    out_.Gauge("brmr_pool_state", "1 for the state that the pool is in.");
    for (const Pool& pool : pools_) {
      AddChoice(pool.With(), "state", pool.status.state(), {"unmapped", "mapped", "blocked"});
    }
    out_.Gauge("brmr_pool_protection", "1 for the protection that the pool has.");
    for (const Pool& pool : pools_) {
      AddChoice(pool.With(), "protection", pool.status.protection(), {"full", "degraded", "none"});
    }
    out_.Gauge("brmr_role", "1 for this node's role in the pool.");
    for (const Pool& pool : pools_) {
      AddChoice(pool.With(), "role", pool.status.role(),
                {"master", "peer", "seeking", "recovering", "retiring", "leg", "none"});
    }
    out_.Gauge("brmr_leg_state", "1 for the state of each leg. Absent for an unmapped pool.");
    for (const Pool& pool : pools_) {
      if (pool.status.state() == "unmapped") continue;
      for (const control::LegStatus& leg : pool.status.legs()) {
        AddChoice(pool.With({{"leg", leg.node()}}), "state", leg.state(),
                  {"current", "syncing", "missing", "failed", "diverged"});
      }
    }
  }

  void AddGauges() {
    out_.Gauge("brmr_pool_troubled", "1 while brmr status gives a reason for this node's leg.");
    for (const Pool& pool : pools_) out_.Add(pool.With(), pool.troubled ? 1 : 0);
    out_.Gauge("brmr_pool_drained", "1 while brmr drain keeps writes from relying on RAM.");
    for (const Pool& pool : pools_) out_.Add(pool.With(), pool.status.drained() ? 1 : 0);
    out_.Gauge("brmr_pool_epoch", "Rises with each new master, and each change of membership.");
    for (const Pool& pool : pools_) out_.Add(pool.With(), pool.status.epoch());
    out_.Gauge("brmr_pool_size_bytes", "What initiators see.");
    for (const Pool& pool : pools_) out_.Add(pool.With(), pool.status.sizes().size());
    out_.Gauge("brmr_initiators",
               "Initiators that are logged in to this node, by name. On heads only.");
    for (const Pool& pool : pools_) {
      if (pool.head) out_.Add(pool.With(), pool.initiators.size());
    }
  }

  void AddLog() {
    out_.Gauge("brmr_log_size_bytes", "The size of each ring, and of the journal.");
    for (const Pool& pool : pools_) out_.Add(pool.With(), pool.status.sizes().log_size());
    out_.Gauge("brmr_log_used_bytes", "The part of the log that is in use. On the master only.");
    for (const Pool& pool : pools_) {
      if (pool.status.role() == "master") out_.Add(pool.With(), pool.status.log().used_bytes());
    }
    out_.Gauge("brmr_log_ram_only_bytes",
               "Acknowledged, but not yet in the journal. On the master only.");
    for (const Pool& pool : pools_) {
      if (pool.status.role() == "master") out_.Add(pool.With(), pool.status.log().ram_only_bytes());
    }
  }

  void AddResync() {
    using Leg = const control::LegStatus&;
    out_.Gauge("brmr_resync_size_bytes", "What was out of date when a resync began. Else 0.");
    AddEachLeg([](Leg leg) { return leg.resync().total_bytes(); });
    out_.Gauge("brmr_resync_left_bytes", "What a resync still has to go through.");
    AddEachLeg([](Leg leg) { return leg.resync().left_bytes(); });
    out_.Gauge("brmr_resync_left_seconds", "How long that will take. 0 if it is not known.");
    AddEachLeg([](Leg leg) { return leg.resync().seconds_left(); });
    out_.Counter("brmr_resync_sent_bytes_total", "The data that resyncs sent to a leg.");
    AddEachLeg([](Leg leg) { return leg.repairs().resynced_bytes(); });
    out_.Counter("brmr_leg_read_errors_total", "Reads that a leg's disk failed.");
    AddEachLeg([](Leg leg) { return leg.repairs().read_errors(); });
    out_.Counter("brmr_leg_repaired_bytes_total", "What was written to a leg to mend it.");
    AddEachLeg([](Leg leg) { return leg.repairs().repaired_bytes(); });

    using Status = const control::PoolStatus&;
    out_.Gauge("brmr_resync_paused", "1 while brmr resync --pause holds.");
    AddEachHead([](Status pool) { return pool.resync_paused() ? 1U : 0U; });
    out_.Gauge("brmr_resync_limit_bytes_per_second", "The cap on resyncs. 0 for none.");
    AddEachHead([](Status pool) { return pool.resync_bytes_per_second(); });
    out_.Gauge("brmr_arbiter_troubled", "1 while this head cannot change the membership.");
    AddEachHead([](Status pool) { return pool.arbiter_trouble().empty() ? 0U : 1U; });

    out_.Gauge("brmr_pool_spare_legs", "How many more legs the data can lose. On the master only.");
    for (const Pool& pool : pools_) {
      if (!pool.separate() || pool.status.role() != "master") continue;
      const auto current = static_cast<uint32_t>(
          std::ranges::count(pool.status.legs(), "current", &control::LegStatus::state));
      out_.Add(pool.With(), current - std::min(current, std::max(1U, pool.status.data_legs())));
    }
    out_.Gauge("brmr_verify_unrepaired_bytes",
               "What differed in the master's last comparison, and was not repaired.");
    for (const Pool& pool : pools_) {
      if (!pool.status.has_comparison()) continue;
      const uint64_t differing = pool.status.comparison().differing_bytes();
      out_.Add(pool.With(),
               differing - std::min(differing, pool.status.comparison().repaired_bytes()));
    }
  }

  void AddMasterCounts() {
    out_.Counter("brmr_writes_acknowledged_total",
                 "Writes that this node acknowledged as the master, by what held them first.");
    for (const Pool& pool : pools_) {
      const MasterCounts& counts = pool.counts.as_master;
      out_.Add(pool.With({{"source", "ram"}}), counts.writes_acked_from_ram);
      out_.Add(pool.With({{"source", "journal"}}), counts.writes_acked_from_journal);
    }
    out_.Counter("brmr_takeovers_total",
                 "How often this node took the master's role from another.");
    for (const Pool& pool : pools_) {
      out_.Add(pool.With({{"cause", "failure"}}), pool.counts.as_master.takeovers);
      out_.Add(pool.With({{"cause", "handover"}}), pool.counts.as_master.handovers);
    }
  }

  void AddTraffic() {
    out_.Histogram("brmr_command_duration_seconds",
                   "From when tgtd hands a command to the driver until it is done.");
    AddEachOperation(&CommandCounts::latency);
    out_.Counter("brmr_command_bytes_total", "The length of the commands that were done.");
    AddEachOperation(&CommandCounts::bytes);
    out_.Counter("brmr_command_retries_total", "Commands that the initiator had to send again.");
    AddEachOperation(&CommandCounts::retries);
    out_.Counter("brmr_command_errors_total", "Commands that ended with a medium error.");
    AddEachOperation(&CommandCounts::errors);
    out_.Counter("brmr_served_as_peer_total",
                 "Commands that the peer answered without forwarding.");
    for (const Pool& pool : pools_) out_.Add(pool.With(), pool.counts.served_as_peer);
  }

 private:
  // Every choice is always there, so that a query never meets a series that has gone.
  void AddChoice(Labels labels, std::string_view label, const std::string& chosen,
                 std::initializer_list<std::string_view> choices) {
    std::string& value = labels.emplace_back(label, "").second;
    for (const std::string_view choice : choices) {
      value = choice;
      out_.Add(labels, choice == chosen ? 1 : 0);
    }
  }

  // Only the master of a pool with separate disks has these.
  template <typename Value>
  void AddEachLeg(Value value) {
    for (const Pool& pool : pools_) {
      for (const control::LegStatus& leg : pool.status.legs()) {
        if (leg.has_repairs()) out_.Add(pool.With({{"leg", leg.node()}}), value(leg));
      }
    }
  }

  template <typename Value>
  void AddEachHead(Value value) {
    for (const Pool& pool : pools_) {
      if (pool.separate() && pool.head) out_.Add(pool.With(), value(pool.status));
    }
  }

  template <typename Value>
  void AddEachOperation(Value CommandCounts::*value) {
    for (const Pool& pool : pools_) {
      out_.Add(pool.With({{"op", "read"}}), pool.counts.traffic.reads.*value);
      out_.Add(pool.With({{"op", "write"}}), pool.counts.traffic.writes.*value);
    }
  }

  Exposition& out_;
  std::span<const Pool> pools_;
};

}  // namespace

std::string RenderPage(const Config& config, const std::string& self, uint64_t started_unix_ms,
                       std::span<const LegFacts> legs) {
  Exposition out;
  out.Gauge("brmr_build_info", "Always 1. The labels describe the node.");
  out.Add({{"version", rdma::ThisVersion().release},
           {"node", self},
           {"transport", std::string(TransportName(config.transport))}},
          1);
  out.Gauge("brmr_start_time_seconds", "When the node started, in Unix time.");
  out.Add({}, started_unix_ms / 1000);

  std::vector<Pool> pools;
  for (const LegFacts& leg : legs) {
    pools.push_back({.status = ComposeStatusAlone(config, leg),
                     .counts = leg.counts.value_or(LegCounts{}),
                     .initiators = {leg.initiators.begin(), leg.initiators.end()},
                     .troubled = leg.record.superblock && !leg.Trouble().empty(),
                     .head = IsHead(*leg.record.definition, leg.node)});
  }
  Page page(out, pools);
  page.AddStates();
  page.AddGauges();
  page.AddLog();
  page.AddResync();
  page.AddMasterCounts();
  page.AddTraffic();
  return out.text();
}

}  // namespace brmr::metrics
