#pragma once

#include <vector>

#include "engine/layout/code.h"
#include "engine/log/ring.h"
#include "engine/separate/member.h"

namespace brmr {

// The master's copies of the legs' rings: one for each of the code's fragments. A record has the
// same place and the same header in all of them, but for its checksum, and its own payload in each.
class Outboxes {
 public:
  Outboxes(std::span<const Outbox> memory, const Code& code, uint64_t stripe,
           const Membership::Log& log);

  [[nodiscard]] Cursor head() const { return appenders_.front().head(); }
  [[nodiscard]] Ring ring(NodeId leg = {}) const {
    return Ring(memory_[code_.FragmentOf(leg)].bytes);
  }

  // These are as Appender's, for changes of whole stripes of the pool.
  [[nodiscard]] bool MakeRoom(const Change& change, Position tail);
  RecordHeader Append(const Change& change);
  void PadToSector();

 private:
  // As a leg's record has it. Its payload is as long as that one's, but is not it.
  [[nodiscard]] Change OnLeg(const Change& change) const;

  std::span<const Outbox> memory_;
  const Code& code_;
  std::vector<Appender> appenders_;
  std::vector<Bytes> payloads_;
  std::vector<std::byte> pattern_;  // One stripe.
};

}  // namespace brmr
