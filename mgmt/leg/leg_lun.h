#pragma once

#include <memory>
#include <optional>
#include <string>

#include "mgmt/leg/volume_handle.h"
#include "mgmt/node_parts.h"

namespace brmr {

// How one leg shows its pool to initiators. Lives on the loop.
class LegLun : Pinned {
 public:
  // `record` is kept up to date by the caller.
  LegLun(const NodeParts& parts, const PoolRecord& record) : parts_(parts), record_(record) {}

  [[nodiscard]] Result<PoolDevice> Device();

  // Puts a head behind the device, or takes it away. Until the first of these the node is starting.
  void Attach(Volume& head);
  void Detach();

  // Makes or mends the target, unless it is withdrawn. For while the pool is mapped.
  void Export();
  // Tells the exporter if the path states are not what it was last told.
  void NotePaths();
  // The same for the size.
  void NoteSize(uint64_t size);
  void DropSessions();

  // Removes the target, which then stays away until Restore.
  void Withdraw(bool force, Done done);
  void Restore() { withdrawn_ = false; }

  // The exporter is not called any more.
  void Abandon() { abandoned_ = true; }

  void Describe(LegFacts& facts) const;
  [[nodiscard]] const Traffic& traffic() const { return *traffic_; }

 private:
  using Paths = std::pair<PathState, PathState>;

  [[nodiscard]] bool HasExporter() const { return parts_.exporter != nullptr && !abandoned_; }

  const NodeParts& parts_;
  const PoolRecord& record_;
  std::shared_ptr<VolumeHandle> handle_;
  const std::shared_ptr<Traffic> traffic_ = std::make_shared<Traffic>();
  std::optional<PoolDevice> device_;
  Uuid store_;  // Behind the device.
  Paths paths_{PathState::kTransitioning, PathState::kTransitioning};
  bool starting_ = true;
  bool withdrawn_ = false;
  bool withdrawing_ = false;
  bool abandoned_ = false;
  std::string problem_;
};

}  // namespace brmr
