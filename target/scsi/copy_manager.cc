#include "target/scsi/copy_manager.h"

#include "target/scsi/block_io.h"
#include "target/scsi/block_range.h"
#include "target/scsi/copy_list.h"
#include "target/scsi/describe.h"

namespace brmr::scsi {
namespace {

enum Action : uint8_t { kCopyStatus = 0x00, kOperatingParameters = 0x03 };

// Any number of copies is taken, up to the LUN's limit on commands, and waits for a buffer.
constexpr uint64_t kMaxCopies = BlockIo::kMaxJobs;

uint8_t Granularity(const Geometry& geometry) {
  return static_cast<uint8_t>(std::countr_zero(geometry.block_size));
}

void AddListLimits(Page& page) {
  page.AddNumber(2, CopyList::kMaxTargets).AddNumber(2, CopyList::kMaxSegments);
  page.AddNumber(4, CopyList::kMaxDescriptorBytes);
}

Page OperatingParameters(const Geometry& geometry) {
  constexpr uint8_t kTakesNoListId = 0x01;
  Page page;
  page.AddZeros(4).Add({kTakesNoListId}).PadTo(8);
  AddListLimits(page);
  page.AddNumber(4, CopyList::kMaxSegmentBytes).PadTo(34).AddNumber(2, kMaxCopies);
  page.Add({UINT8_MAX, Granularity(geometry)}).PadTo(43);
  return page.Add({2, CopyList::kSegmentType, CopyList::kTargetType}).SetLength(0, 4);
}

}  // namespace

// Reads a piece and writes it, until each segment is done.
class CopyManager::Copy final : public Steps {
 public:
  // `result` is null if nobody can ask for it.
  Copy(CopyList list, Progress* result)
      : list_(std::move(list)), progress_(result != nullptr ? *result : unnamed_) {}
  ~Copy() override {
    if (progress_.state == Progress::kRunning) progress_.state = Progress::kFailed;
  }

  [[nodiscard]] bool needs_buffer() const override { return true; }

  bool Next(Command& step, Bytes buffer, Reply& /*reply*/) override {
    if (step.kind == Command::Kind::kRead) {
      TurnIntoWrite(step);
      return true;
    }
    progress_.bytes += step.extent();
    left_ -= step.extent();
    while (left_ == 0) {
      if (progress_.segments == list_.segments.size()) {
        progress_.state = Progress::kDone;
        return false;
      }
      ++progress_.segments;
      left_ = segment().length;
    }
    const uint64_t size = std::min(left_, buffer.size());
    // Where the ranges overlap, no piece may be written over before it has been read.
    const bool backwards =
        segment().from < segment().to && segment().to - segment().from < segment().length;
    step.kind = Command::Kind::kRead;
    step.offset = segment().from + (backwards ? left_ - size : segment().length - left_);
    step.data = buffer.first(size);
    return true;
  }

  // An initiator repeats a command after most failures, and this one would copy its own output.
  void Fail(Reply& reply) override {
    if (reply.status == Status::kReservationConflict) return;
    if (has_written_ && !list_.IsRepeatable()) reply = Refuse(kCopyAborted);
  }

 private:
  [[nodiscard]] const CopyList::Segment& segment() const {
    return list_.segments[progress_.segments - 1U];
  }

  void TurnIntoWrite(Command& step) {
    has_written_ = true;
    step.kind = Command::Kind::kWrite;
    step.offset = segment().to + (step.offset - segment().from);
    if (!IsZeros(step.data)) return;
    // So that the copy of a hole is a hole.
    step.kind = Command::Kind::kFill;
    step.length = std::exchange(step.data, {}).size();
  }

  CopyList list_;
  Progress unnamed_;
  Progress& progress_;
  uint64_t left_ = 0;  // Of the segment.
  bool has_written_ = false;
};

std::list<CopyManager::Progress>::iterator CopyManager::Find(uint64_t session, uint8_t id) {
  return std::ranges::find_if(
      results_, [&](const Progress& one) { return one.session == session && one.id == id; });
}

Refusal CopyManager::PlanCopy(const Request& request, Job& job) {
  job.reply.out_length = static_cast<uint32_t>(Field(request.cdb, 10, 4));
  if (job.reply.out_length == 0) return std::nullopt;
  const auto bytes = ParameterList(request, job.reply.out_length);
  if (!bytes) return kParameterListLengthError;
  auto list = CopyList::Parse(*bytes, device_.geometry, Designator(device_.uuid));
  if (!list) return list.error();

  Progress* result = nullptr;
  if (const std::optional<uint8_t> id = list->id) {
    const auto has_ended = [](const Progress& one) { return one.state != Progress::kRunning; };
    auto old = Find(request.session, *id);
    if (old != results_.end() && !has_ended(*old)) return kOperationInProgress;
    if (old == results_.end() && results_.size() >= kMaxResults) {
      old = std::ranges::find_if(results_, has_ended);
    }
    if (old != results_.end()) results_.erase(old);
    result = &results_.emplace_back(Progress{.session = request.session, .id = *id});
  }
  for (const CopyList::Segment& segment : list->segments) job.counted_bytes += segment.length;
  job.counted = Job::Counted::kAsWrite;
  job.steps = std::make_unique<Copy>(std::move(*list), result);
  return std::nullopt;
}

Refusal CopyManager::PlanResults(const Request& request, Job& job) {
  const uint64_t allocation = Field(request.cdb, 10, 4);
  if ((request.cdb[1] & 0x1fU) == kOperatingParameters) {
    job.reply = OperatingParameters(device_.geometry).Send(request, allocation);
    return std::nullopt;
  }
  const auto result = Find(request.session, request.cdb[2]);
  if (result == results_.end()) return kInvalidFieldInCdb;
  Page page;
  page.AddZeros(4).Add({result->state}).AddNumber(2, result->segments);
  page.AddZeros(1).AddNumber(4, result->bytes);  // In units of one byte.
  job.reply = page.SetLength(0, 4).Send(request, allocation);
  if (result->state != Progress::kRunning) results_.erase(result);
  return std::nullopt;
}

void DescribeCopies(Page& page, const Geometry& geometry) {
  enum Type : uint16_t {
    kCommands = 0x0001,
    kParameterData = 0x0004,
    kDescriptors = 0x0008,
    kTargetIds = 0x000c,
    kGeneral = 0x8001,
  };
  const auto begin = [&](Type type, size_t length) -> Page& {
    return page.AddNumber(2, type).AddNumber(2, length);
  };
  begin(kCommands, 8).Add({7, 0x83, 1, 0x00, 0x84, 2, kCopyStatus, kOperatingParameters});
  AddListLimits(begin(kParameterData, 28).AddZeros(4));
  page.AddZeros(16);
  begin(kDescriptors, 4).Add({2, CopyList::kSegmentType, CopyList::kTargetType, 0});
  begin(kTargetIds, 4).AddZeros(4);
  begin(kGeneral, 32).AddNumber(4, kMaxCopies).AddNumber(4, kMaxCopies);
  page.AddNumber(4, CopyList::kMaxSegmentBytes).Add({Granularity(geometry)}).AddZeros(19);
}

}  // namespace brmr::scsi
