#pragma once

#include "mgmt/exporter.h"
#include "target/scsi/block_io.h"
#include "target/scsi/copy_manager.h"
#include "target/scsi/opcodes.h"

namespace brmr::scsi {

// Checks the commands that reach the pool's blocks, and runs them.
class BlockCommands : Pinned {
 public:
  // `device` outlives it.
  BlockCommands(const PoolDevice& device, LateReply late_reply, Renew renew);

  // The reply, unless it comes late. Whatever it submits has the permit's version as its guard. A
  // command that is refused submits nothing.
  [[nodiscard]] std::optional<Reply> Execute(Verb verb, const Request& request, Permit permit);

 private:
  [[nodiscard]] Refusal Plan(Verb verb, const Request& request, Job& job);

  const PoolDevice& device_;
  CopyManager copies_;
  BlockIo io_;
};

}  // namespace brmr::scsi
