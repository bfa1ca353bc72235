#include "target/scsi/block_transfers.h"

#include "target/scsi/block_range.h"

namespace brmr::scsi {
namespace {

enum ByteCheck { kNoData, kAllData, kReserved, kOneBlock };

unsigned ByteCheckOf(Cdb cdb) { return (cdb[1] >> 1U) & 3U; }

// Reads blocks through a buffer, a piece at a time.
class Scan final : public Steps {
 public:
  enum class Use {
    kKeep,     // As much as fits in `data`.
    kCompare,  // With `data`, over and over. With none, it only shows that they can be read.
  };

  Scan(Use use, ByteOffset offset, uint64_t length, Bytes data)
      : use_(use), offset_(offset), length_(length), data_(data) {}

  [[nodiscard]] bool needs_buffer() const override { return true; }

  bool Next(Command& step, Bytes buffer, Reply& reply) override {
    if (step.kind == Command::Kind::kRead) {
      if (use_ == Use::kKeep) {
        Keep(step.data);
      } else if (const std::optional<uint64_t> at = FirstDifference(step.data)) {
        SetMiscompare(reply, *at);
        return false;
      }
      done_ += step.data.size();
    }
    step.kind = Command::Kind::kRead;
    step.offset = offset_ + done_;
    step.data = buffer.first(std::min(buffer.size(), length_ - done_));
    return done_ < length_;
  }

 private:
  void Keep(ConstBytes piece) const {
    const Bytes rest = data_.subspan(done_);
    std::copy_n(piece.data(), std::min(piece.size(), rest.size()), rest.data());
  }

  [[nodiscard]] std::optional<uint64_t> FirstDifference(ConstBytes piece) const {
    for (size_t at = 0; at < piece.size() && !data_.empty(); at += data_.size()) {
      const ConstBytes expected = data_.subspan((done_ + at) % data_.size());
      const ConstBytes found = piece.subspan(at);
      const auto [own, other] = std::ranges::mismatch(expected, found);
      if (own != expected.end() && other != found.end()) return &*own - data_.data();
    }
    return std::nullopt;
  }

  Use use_;
  ByteOffset offset_;
  uint64_t length_;
  Bytes data_;
  uint64_t done_ = 0;
};

// An initiator that offers less room than the CDB needs gets what fits, and a residual.
void PlanRead(ByteOffset offset, uint32_t length, uint32_t block_size, Bytes room, Job& job) {
  job.reply.in_length = length;
  if (room.empty()) return;
  job.counted = Job::Counted::kAsRead;
  if (room.size() >= length) {
    job.kind = Command::Kind::kRead;
    job.offset = offset;
    job.data = room.first(length);
  } else {
    job.counted_bytes = AlignUp(room.size(), block_size);
    job.steps = std::make_unique<Scan>(Scan::Use::kKeep, offset, job.counted_bytes, room);
  }
}

// How many bytes the initiator has to send.
uint32_t DataOutLength(Verb verb, Cdb cdb, uint32_t length, uint32_t block_size) {
  if (verb == Verb::kCompareAndWrite) return 2 * length;
  if (verb != Verb::kVerify || ByteCheckOf(cdb) == kAllData) return length;
  return ByteCheckOf(cdb) == kOneBlock ? std::min(length, block_size) : 0;
}

Command::Kind KindOfWrite(Verb verb) {
  if (verb == Verb::kCompareAndWrite) return Command::Kind::kCompareAndWrite;
  return verb == Verb::kOrWrite ? Command::Kind::kOrWrite : Command::Kind::kWrite;
}

}  // namespace

// An acknowledged write is already durable and checksummed, so FUA, SYNCHRONIZE CACHE and the
// second half of WRITE AND VERIFY have nothing left to do. There is no cache to PRE-FETCH into,
// which is what GOOD says of that command.
Refusal PlanTransfer(Verb verb, const Geometry& geometry, const Request& request, Job& job) {
  const Cdb cdb = request.cdb;
  if (AsksForProtection(cdb) || (verb == Verb::kVerify && ByteCheckOf(cdb) == kReserved) ||
      (verb == Verb::kWriteAndVerify && ByteCheckOf(cdb) > kAllData)) {
    return kInvalidFieldInCdb;
  }
  const BlockRange range = BlockRange::Of(cdb);
  if (!range.LiesInside(geometry)) return kOutOfRange;
  if (verb == Verb::kSynchronizeCache || verb == Verb::kPrefetch) return std::nullopt;
  if (range.count * geometry.block_size > geometry.MaxTransfer()) return kInvalidFieldInCdb;

  const ByteOffset offset(range.first * geometry.block_size);
  const auto length = static_cast<uint32_t>(range.count * geometry.block_size);
  job.counted_bytes = length;
  if (verb == Verb::kRead) {
    if (length > 0) PlanRead(offset, length, geometry.block_size, request.data_in, job);
    return std::nullopt;
  }

  job.reply.out_length = DataOutLength(verb, cdb, length, geometry.block_size);
  // With more data or less, it is not known where the second half starts.
  if (verb == Verb::kCompareAndWrite && (range.count > MaxComparedBlocks(geometry) ||
                                         request.data_out.size() != job.reply.out_length)) {
    return kInvalidFieldInCdb;
  }
  // Writing the part that came would acknowledge blocks that were never written.
  if (request.data_out.size() < job.reply.out_length) return kInvalidFieldInCommandUnit;
  if (length == 0) return std::nullopt;
  const Bytes data = request.data_out.first(job.reply.out_length);
  if (verb == Verb::kVerify) {
    job.counted = Job::Counted::kAsRead;
    job.steps = std::make_unique<Scan>(Scan::Use::kCompare, offset, length, data);
  } else {
    job.counted = Job::Counted::kAsWrite;
    job.kind = KindOfWrite(verb);
    job.offset = offset;
    job.data = data;
  }
  return std::nullopt;
}

}  // namespace brmr::scsi
