#pragma once

#include <memory>

#include "engine/pool/volume.h"
#include "target/scsi/permit.h"

namespace brmr::scsi {

// A SCSI command that may take several of the volume's, one after the other. Other commands run in
// between, so only each step is atomic.
class Steps : Pinned {
 public:
  virtual ~Steps() = default;

  // Whether Next needs a buffer. There are few, so such a command may have to wait for one.
  [[nodiscard]] virtual bool needs_buffer() const { return false; }

  // Turns `step` into the next one, or returns false to end the command with `reply`. On entry
  // `step` is the last one, which was done, or at first a kCheck. `buffer` is whole sectors, no
  // longer than a transfer, and the same each time.
  [[nodiscard]] virtual bool Next(Command& step, Bytes buffer, Reply& reply) = 0;

  // The command ends because a step failed, or could not start. It may change what `reply` says.
  virtual void Fail(Reply& /*reply*/) {}
};

// What a command that has been checked asks of the volume. Left as it is, it only has the volume
// confirm its permit.
struct Job {
  enum class Counted : uint8_t { kNot, kAsRead, kAsWrite };

  // Its one step,
  Command::Kind kind = Command::Kind::kCheck;
  ByteOffset offset;
  Bytes data;
  // or these.
  std::unique_ptr<Steps> steps;

  Reply reply;  // If all goes well.
  Counted counted = Counted::kNot;
  uint64_t counted_bytes = 0;
  void* tag = nullptr;
  Permit permit;
};

// A function that plans a job fills it in, or returns why its command is refused.
using Refusal = std::optional<Sense>;

// `offset` is that of the first byte that differs, in the data that was sent.
inline void SetMiscompare(Reply& reply, uint64_t offset) {
  reply.status = Status::kCheckCondition;
  reply.sense = kMiscompare;
  reply.information = static_cast<uint32_t>(offset);
}

}  // namespace brmr::scsi
