#include <glog/logging.h>

#include <map>

#include "engine/arbiter/fence_command.h"
#include "engine/arbiter/worker.h"
#include "mgmt/leg/pool_registry.h"
#include "mgmt/leg/rig.h"

namespace brmr {
namespace {

constexpr Duration kFenceInterval = std::chrono::seconds(1);

class SeparateRig final : public Rig {
 public:
  SeparateRig(const RigParts& parts, std::unique_ptr<Registry> registry)
      : node_(parts.node), registry_(std::move(registry)), fencer_(node_.loop) {
    const Superblock& store = *parts.record.superblock;
    MemberParts member{
        .clock = node_.loop,
        .disk = parts.disk,
        .ring = {parts.resources.ring.bytes(), parts.resources.ring.id()},
        .region = *parts.resources.region,
        .random = parts.random,
        .on_change = parts.on_change,
        .registry = registry_.get(),
        .arbiter_kind = parts.resources.arbiter,
        .connect = parts.connect,
        .connect_leg = [this, topic = LegTopic(store.pool_uuid)](
                           const std::string& leg) { return node_.transport.Connect(leg, topic); },
        .on_absence = parts.on_absence,
        .fence = [this](const std::string& head) { Fence(head); }};
    for (const auto& outbox : parts.resources.outboxes) {
      member.outboxes.push_back({outbox->bytes(), &outbox->region()});
    }
    member_ = Member::Start(std::move(member), store,
                            {node_.config.takeover_timeout, node_.config.disk_timeout});
  }

  Head& head() override { return *member_; }
  Member* member() override { return member_.get(); }

 private:
  // The member keeps asking until the link is revoked, so the outcome is of use only to the log.
  void Fence(const std::string& head) {
    const auto node = node_.config.nodes.find(head);
    if (node == node_.config.nodes.end() || node->second.fence_command.empty() ||
        head == node_.self.name || node_.loop.Now() < next_fence_[head]) {
      return;
    }
    next_fence_[head] = Instant::max();
    const FenceCommand command{node->second.fence_command, node_.config.fence_timeout};
    fencer_.Run([command, head] { return RunFenceCommand(command, head); },
                [this, head](const Result<>& fenced) {
                  next_fence_[head] = node_.loop.Now() + kFenceInterval;
                  if (fenced) return;
                  LOG_EVERY_T(WARNING, 60) << fenced.error().message;
                });
  }

  const NodeParts& node_;
  const std::unique_ptr<Registry> registry_;
  std::map<std::string, Instant> next_fence_;
  ArbiterWorker fencer_;
  std::unique_ptr<Member> member_;
};

}  // namespace

Result<std::unique_ptr<Rig>> StartSeparateRig(const RigParts& parts) {
  const Superblock& store = *parts.record.superblock;
  const std::string& self = parts.node.self.name;
  const bool is_head = IsHead(*parts.record.definition, self);
  if (OwnerOf(store) != self || is_head != (store.leg.value < kHeads)) {
    return Fail("its store has no leg for a node called {}", self);
  }
  if (!is_head) return std::make_unique<SeparateRig>(parts, nullptr);
  auto registry = OpenRegistry(parts.node, store.pool_uuid, parts.resources.arbiter);
  if (!registry) return Fail(registry);
  return std::make_unique<SeparateRig>(parts, std::move(*registry));
}

}  // namespace brmr
