#include "engine/arbiter/host_arbiter.h"
#include "mgmt/leg/rig.h"
#include "mgmt/rules/words.h"

namespace brmr {
namespace {

class SharedRig final : public Rig {
 public:
  SharedRig(const RigParts& parts, const ArbiterOptions& options)
      : arbiter_(MakeArbiter(parts.node.loop, parts.disk, options)),
        head_(Head::Start({.clock = parts.node.loop,
                           .disk = arbiter_->disk(),
                           .arbiter = *arbiter_,
                           .arbiter_kind = options.kind,
                           .ring = {parts.resources.ring.bytes(), parts.resources.ring.id()},
                           .region = *parts.resources.region,
                           .connect = parts.connect,
                           .random = parts.random,
                           .on_change = parts.on_change,
                           .on_absence = parts.on_absence},
                          *parts.record.superblock, options.self,
                          {parts.node.config.takeover_timeout, parts.node.config.disk_timeout})) {}

  Head& head() override { return *head_; }

 private:
  const std::unique_ptr<HostArbiter> arbiter_;
  const std::unique_ptr<Head> head_;
};

}  // namespace

Result<std::unique_ptr<Rig>> StartSharedRig(const RigParts& parts) {
  const Config& config = parts.node.config;
  const Definition& pool = *parts.record.definition;
  const std::optional<NodeId> self = LegOf(pool, parts.node.self.name);
  if (!self || parts.record.superblock->nodes != pool.nodes) {
    return Fail("its store has no leg for a node called {}", parts.node.self.name);
  }
  ArbiterOptions options{.kind = parts.resources.arbiter,
                         .fd = parts.resources.store.fd(),
                         .path = parts.resources.store.path(),
                         .pool = pool.uuid,
                         .self = *self,
                         .other_node = OtherHead(pool, parts.node.self.name)};
  if (!options.other_node.empty()) {
    const NodeConfig& other = config.nodes.at(options.other_node);
    // A head that cannot fence takes it that it cannot have been fenced either.
    if (options.kind == ArbiterKind::kCommand &&
        other.fence_command.empty() != parts.node.self.fence_command.empty()) {
      return Fail("only one of {} has a fence_command in {}: give one to both, or to neither",
                  ListOf(pool.nodes), config.path);
    }
    options.fence = {other.fence_command, config.fence_timeout};
  }
  return std::make_unique<SharedRig>(parts, options);
}

}  // namespace brmr
