#pragma once

#include "mgmt/exporter.h"
#include "target/scsi/block_commands.h"
#include "target/scsi/opcodes.h"

namespace brmr::scsi {

// Answers the commands of one LUN, bar REPORT LUNS and unit attentions, which are the target's.
// Every command gets exactly one reply, at the latest when the unit is destroyed.
class LogicalUnit : Pinned {
 public:
  LogicalUnit(PoolDevice device, LateReply late_reply);

  [[nodiscard]] const PoolDevice& device() const { return device_; }
  void Grow(uint64_t size) { device_.geometry.size = size; }

  // The reply, unless it comes late. Never blocks.
  [[nodiscard]] std::optional<Reply> Execute(const Request& request);

 private:
  [[nodiscard]] Reply Readiness(const Request& request) const;
  [[nodiscard]] Reply RequestSense(const Request& request) const;

  PoolDevice device_;
  BlockCommands blocks_;
};

}  // namespace brmr::scsi
