#include "target/scsi/provisioning.h"

#include <vector>

#include "target/scsi/block_range.h"
#include "target/scsi/page.h"

namespace brmr::scsi {
namespace {

// UNMAP's list and GET LBA STATUS's data are both a header, and then ranges.
constexpr size_t kHeaderLength = 8;
constexpr size_t kRangeLength = 16;

// Sets ranges, none of them empty, to one block. With no block, it frees them.
class Fills final : public Steps {
 public:
  Fills(std::vector<BlockRange> ranges, uint32_t block_size, Bytes block)
      : ranges_(std::move(ranges)), block_size_(block_size), block_(block) {}

  bool Next(Command& step, Bytes /*buffer*/, Reply& /*reply*/) override {
    if (next_ == ranges_.size()) return false;
    BlockRange& range = ranges_[next_];
    const uint64_t count =
        block_.empty() ? range.count : std::min(range.count, kMaxPatternFill / block_size_);
    step.kind = Command::Kind::kFill;
    step.offset = ByteOffset(range.first * block_size_);
    step.length = count * block_size_;
    step.data = block_;
    range = {range.first + count, range.count - count};
    if (range.count == 0) ++next_;
    return true;
  }

 private:
  std::vector<BlockRange> ranges_;
  uint32_t block_size_;
  Bytes block_;
  size_t next_ = 0;
};

// Describes the blocks from one on, with a range for each survey.
class Surveys final : public Steps {
 public:
  Surveys(const Geometry& geometry, const Request& request, uint64_t first_block)
      : geometry_(geometry),
        request_(request),
        allocation_(Field(request.cdb, 10, 4)),
        next_(first_block * geometry.block_size) {
    page_.AddZeros(kHeaderLength);
  }

  bool Next(Command& step, Bytes /*buffer*/, Reply& reply) override {
    constexpr size_t kMostData = kHeaderLength + 60 * kRangeLength;
    const uint64_t block_size = geometry_.block_size;
    if (step.kind == Command::Kind::kSurvey) {
      page_.AddNumber(8, next_ / block_size).AddNumber(4, step.answer.bytes / block_size);
      page_.AddNumber(1, step.answer.in_use ? 0 : 1).AddZeros(3);
      next_ += step.answer.bytes;
      if (next_ == geometry_.size ||
          page_.size() + kRangeLength > std::min(allocation_, kMostData)) {
        reply = page_.SetLength(0, 4).Send(request_, allocation_);
        return false;
      }
    }
    // A range counts its blocks in 32 bits.
    const uint64_t reach = AlignDown(next_ + UINT32_MAX * block_size, geometry_.chunk_size);
    step.kind = Command::Kind::kSurvey;
    step.offset = ByteOffset(next_);
    step.length = std::min(reach, geometry_.size) - next_;
    return true;
  }

 private:
  Geometry geometry_;
  Request request_;
  uint64_t allocation_;
  uint64_t next_;
  Page page_;
};

}  // namespace

Refusal PlanUnmap(const Geometry& geometry, const Request& request, Job& job) {
  constexpr unsigned kAnchor = 0x01;
  if ((request.cdb[1] & kAnchor) != 0) return kInvalidFieldInCdb;
  job.reply.out_length = static_cast<uint32_t>(Field(request.cdb, 7, 2));
  if (job.reply.out_length == 0) return std::nullopt;
  const auto list = ParameterList(request, job.reply.out_length);
  if (!list || list->size() < kHeaderLength) return kParameterListLengthError;
  const uint64_t stated = Field(*list, 0, 2) + 2;
  const uint64_t used = kHeaderLength + Field(*list, 2, 2);
  if (std::max(stated, used) > list->size()) return kParameterListLengthError;
  // The standard has a last range that is cut short ignored.
  const uint64_t count = (used - kHeaderLength) / kRangeLength;
  if (used > stated || count > kMaxUnmapRanges) return kInvalidFieldInParameters;

  std::vector<BlockRange> ranges;
  for (size_t at = kHeaderLength; at + kRangeLength <= used; at += kRangeLength) {
    const BlockRange range{Field(*list, at, 8), Field(*list, at + 8, 4)};
    if (!range.EndsInside(geometry)) return kOutOfRange;
    if (range.count > 0) ranges.push_back(range);
  }
  if (ranges.empty()) return std::nullopt;
  job.counted = Job::Counted::kAsWrite;
  job.steps = std::make_unique<Fills>(std::move(ranges), geometry.block_size, Bytes());
  return std::nullopt;
}

Refusal PlanWriteSame(const Geometry& geometry, const Request& request, Job& job) {
  constexpr unsigned kUnmap = 0x08;
  constexpr unsigned kNoData = 0x01;
  const Cdb cdb = request.cdb;
  const unsigned known = CdbLength(cdb[0]) == 16 ? kUnmap | kNoData : kUnmap;
  if ((cdb[1] & ~known) != 0) return kInvalidFieldInCdb;
  BlockRange range = BlockRange::Of(cdb);
  if (!range.LiesInside(geometry)) return kOutOfRange;
  if (range.count == 0) range.count = geometry.size / geometry.block_size - range.first;
  job.reply.out_length = (cdb[1] & kNoData) != 0 ? 0 : geometry.block_size;
  if (request.data_out.size() != job.reply.out_length) return kInvalidFieldInCdb;

  // With the UNMAP bit, the Linux target, tgt and libiscsi's suite all disregard the block.
  const bool frees = (cdb[1] & kUnmap) != 0 || IsZeros(request.data_out);
  const Bytes block = frees ? Bytes() : request.data_out;
  job.counted = Job::Counted::kAsWrite;
  job.counted_bytes = range.count * block.size();
  job.steps = std::make_unique<Fills>(std::vector{range}, geometry.block_size, block);
  return std::nullopt;
}

Refusal PlanLbaStatus(const Geometry& geometry, const Request& request, Job& job) {
  const BlockRange start{Field(request.cdb, 2, 8), 1};
  if (!start.LiesInside(geometry)) return kOutOfRange;
  job.steps = std::make_unique<Surveys>(geometry, request, start.first);
  return std::nullopt;
}

}  // namespace brmr::scsi
