#include <fmt/format.h>

#include "brmr_tools/doctor/rules.h"

namespace brmr::doctor {
namespace {

using enum Outcome;
using fmt::format;

constexpr const char* kCheck = "etcd";

// A store records a membership only once etcd has it.
std::optional<Finding> JudgeValue(const std::string& value, const Superblock& store) {
  const Membership& recorded = store.membership;
  if (recorded.arbiter != ArbiterKind::kEtcd) return std::nullopt;
  const std::string mend = format(
      "if [etcd] names the wrong cluster or prefix, correct it. Otherwise, with every leg running: "
      "brmr map {} --force",
      store.pool_name);
  if (value.empty()) {
    return Finding{kFault, kCheck, "it does not know the pool: it was wiped, or is another", mend};
  }
  const std::optional<Membership> held = DecodeMembership(value);
  if (!held) return Finding{kFault, kCheck, "what it holds for the pool is damaged", mend};
  if (!recorded.Outranks(*held) || HasDiverged(recorded, *held)) return std::nullopt;
  return Finding{kFault, kCheck,
                 format("it is at epoch {} and this node's store at {}: it was restored from an "
                        "old backup",
                        held->epoch.value, recorded.epoch.value),
                 mend};
}

}  // namespace

Finding JudgeEtcd(const EtcdFacts& etcd, const std::optional<Superblock>& store) {
  // A pool takes up the config's arbiter at each map.
  const bool mapped = store && store->mapped;
  if (mapped && store->arbiter != ArbiterKind::kEtcd) {
    return {kSkipped, kCheck, "the pool was mapped without it, so a takeover needs: brmr promote"};
  }
  if (etcd.endpoints.empty()) {
    if (!mapped) return {kSkipped, kCheck, "the config has none"};
    return {kFault, kCheck, "the pool relies on etcd, and the config has no [etcd] table",
            "put the table back, and restart tgt"};
  }
  std::vector<std::string> troubles;
  for (const Result<std::string>& value : etcd.endpoints) {
    if (!value) {
      troubles.push_back(value.error().message);
    } else if (const auto fault = store ? JudgeValue(*value, *store) : std::nullopt) {
      return *fault;
    }
  }
  const size_t all = etcd.endpoints.size();
  const std::string answer = format("{} of {} endpoints answer", all - troubles.size(), all);
  if (troubles.empty()) return {kOk, kCheck, answer};
  return {troubles.size() == all ? kFault : kWarning, kCheck,
          format("{}: {}", answer, fmt::join(troubles, "; ")),
          "start etcd there, or correct [etcd] in the config. See: etcdctl endpoint health"};
}

}  // namespace brmr::doctor
