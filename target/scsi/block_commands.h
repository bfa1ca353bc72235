#pragma once

#include "mgmt/exporter.h"
#include "target/scsi/block_io.h"
#include "target/scsi/opcodes.h"

namespace brmr::scsi {

// Checks the commands that reach the pool's blocks, and runs them.
class BlockCommands : Pinned {
 public:
  // `device` outlives it.
  BlockCommands(const PoolDevice& device, LateReply late_reply, Renew renew);

  // The reply, unless it comes late. Whatever it submits has the permit's version as its guard.
  [[nodiscard]] std::optional<Reply> Execute(Verb verb, const Request& request, Permit permit);

 private:
  struct Extent {
    uint64_t block;
    uint64_t count;
  };

  static Extent ExtentOf(Cdb cdb);

  [[nodiscard]] std::optional<Sense> WhyRefused(Verb verb, const Request& request,
                                                Extent extent) const;

  const PoolDevice& device_;
  uint64_t max_blocks_;
  BlockIo io_;
};

}  // namespace brmr::scsi
