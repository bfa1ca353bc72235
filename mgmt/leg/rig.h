#pragma once

#include <functional>
#include <memory>
#include <string>

#include "engine/separate/member.h"
#include "mgmt/leg/head_resources.h"

namespace brmr {

// What the heads of all layouts are given. It outlives the rig.
struct RigParts {
  const NodeParts& node;
  const PoolRecord& record;
  const HeadResources& resources;
  Disk& disk;
  // As in HeadParts.
  std::function<std::unique_ptr<rdma::Channel>()> connect;
  std::function<uint64_t()> random;
  std::function<void()> on_change;
  std::function<void()> on_absence;
};

// A running head, with the parts that only its layout has. Lives on the loop.
class Rig : Pinned {
 public:
  virtual ~Rig() = default;

  [[nodiscard]] virtual Head& head() = 0;
  // The same, with separate disks. Else null.
  [[nodiscard]] virtual Member* member() { return nullptr; }
};

// Each starts a head from the record's superblock.
[[nodiscard]] Result<std::unique_ptr<Rig>> StartSharedRig(const RigParts& parts);
[[nodiscard]] Result<std::unique_ptr<Rig>> StartSeparateRig(const RigParts& parts);

// The topics of the channels between the heads of a pool, and of those from a head to a leg.
[[nodiscard]] inline std::string HeadTopic(const Uuid& pool) { return "head " + pool.ToString(); }
[[nodiscard]] inline std::string LegTopic(const Uuid& pool) { return "leg " + pool.ToString(); }

}  // namespace brmr
