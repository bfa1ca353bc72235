#pragma once

#include "mgmt/exporter.h"
#include "target/scsi/block_commands.h"
#include "target/scsi/opcodes.h"
#include "target/scsi/reservation_keeper.h"

namespace brmr::scsi {

// Answers the commands of one LUN, bar REPORT LUNS, which is the target's. So are the unit
// attentions that are not about reservations. Every command gets exactly one reply, at the latest
// when the unit is destroyed.
class LogicalUnit final : ReservationKeeper::Client, Pinned {
 public:
  // The keeper outlives it.
  LogicalUnit(PoolDevice device, LateReply late_reply, ReservationKeeper& keeper);
  ~LogicalUnit() { keeper_.Dismiss(*this); }

  [[nodiscard]] const PoolDevice& device() const { return device_; }
  void Grow(uint64_t size) { device_.geometry.size = size; }

  // The reply, unless it comes late. Never blocks.
  [[nodiscard]] std::optional<Reply> Execute(const Request& request);

 private:
  std::optional<Reply> Run(Verb verb, const Request& request, const Permit& permit) override;
  void ReplyLate(void* tag, const Reply& reply) override { late_reply_(tag, reply); }

  [[nodiscard]] Reply Readiness(const Request& request) const;
  [[nodiscard]] Reply RequestSense(const Request& request, const Permit& permit);

  PoolDevice device_;
  LateReply late_reply_;
  ReservationKeeper& keeper_;
  BlockCommands blocks_;
};

}  // namespace brmr::scsi
