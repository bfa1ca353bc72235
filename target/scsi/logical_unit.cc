#include "target/scsi/logical_unit.h"

#include "target/scsi/describe.h"
#include "target/scsi/page.h"

namespace brmr::scsi {
namespace {

enum ByteCheck { kNoData, kAllData, kReserved, kOneBlock };

unsigned ByteCheckOf(Cdb cdb) { return (cdb[1] >> 1U) & 3U; }
bool Writes(Verb verb) { return verb == Verb::kWrite || verb == Verb::kWriteAndVerify; }

// An initiator that offers less room than the CDB needs gets what fits, and a residual.
void PlanRead(Job& job, Bytes room, uint32_t block_size) {
  job.success.in_length = job.length;
  job.data = room.first(std::min<size_t>(room.size(), job.length));
  if (job.data.size() == job.length) return;
  job.length = static_cast<uint32_t>(AlignUp(job.data.size(), block_size));
  if (job.data.size() != job.length) job.kind = Job::Kind::kReadPart;
}

void PlanVerify(Job& job, Cdb cdb, uint32_t block_size) {
  job.kind = Job::Kind::kCheck;
  if (ByteCheckOf(cdb) == kAllData) {
    job.kind = Job::Kind::kCompare;
    job.success.out_length = job.length;
  } else if (ByteCheckOf(cdb) == kOneBlock && job.length > 0) {
    job.kind = Job::Kind::kCompareEach;
    job.success.out_length = block_size;
  }
}

}  // namespace

LogicalUnit::LogicalUnit(PoolDevice device, LateReply late_reply)
    : device_(std::move(device)),
      max_blocks_(device_.geometry.MaxTransfer() / device_.geometry.block_size),
      io_(*device_.volume, *device_.traffic, device_.geometry.MaxTransfer(),
          std::move(late_reply)) {}

std::optional<Reply> LogicalUnit::Execute(const Request& request) {
  constexpr uint8_t kDefaultSelfTest = 0x04;
  switch (const Verb verb = VerbOf(request.cdb)) {
    case Verb::kRead:
    case Verb::kWrite:
    case Verb::kWriteAndVerify:
    case Verb::kVerify:
    case Verb::kSynchronizeCache:
      return OnBlocks(verb, request);
    case Verb::kTestUnitReady:
    case Verb::kStartStop:  // One initiator does not stop a disk that others use.
      return Readiness(request);
    case Verb::kSendDiagnostic:
      return request.cdb[1] == kDefaultSelfTest ? Readiness(request) : Refuse(kInvalidFieldInCdb);
    case Verb::kRequestSense:
      return RequestSense(request);
    case Verb::kInquiry:
      return Inquiry(device_, request);
    case Verb::kModeSense:
      return ModeSense(device_.geometry, request);
    case Verb::kModeSelect:
      return ModeSelect(device_.geometry, request);
    case Verb::kReadCapacity:
      return ReadCapacity(device_.geometry, request);
    case Verb::kReportPortGroups:
      return ReportPortGroups(device_, request);
    case Verb::kReportOpcodes:
      return ReportOpcodes(request);
    case Verb::kUnknownAction:
      return Refuse(kInvalidFieldInCdb);
    case Verb::kReportLuns:
    case Verb::kUnknown:
      break;
  }
  return Refuse(kInvalidOpcode);
}

// A head that is taking over counts as ready. It holds commands until it can serve them, and
// multipathd would otherwise fail the one path that is left.
Reply LogicalUnit::Readiness(const Request& request) const {
  const bool ready = !request.offline && device_.volume->path_state() != PathState::kUnavailable;
  return ready ? Reply{} : Refuse(kPortUnavailable);
}

Reply LogicalUnit::RequestSense(const Request& request) const {
  const Sense sense = Readiness(request).sense;
  Page page;
  if ((request.cdb[1] & 1U) != 0) {
    page.Add({0x72, sense.key}).AddNumber(2, sense.code).PadTo(8);
  } else {
    page.Add({0x70, 0, sense.key}).PadTo(12).AddNumber(2, sense.code).PadTo(18).SetLength(7, 1);
  }
  return page.Send(request, request.cdb[4]);
}

LogicalUnit::Extent LogicalUnit::ExtentOf(Cdb cdb) {
  switch (CdbLength(cdb[0])) {
    case 6:
      return {Field(cdb, 1, 3) & 0x1fffffU, cdb[4] == 0 ? 256U : cdb[4]};
    case 10:
      return {Field(cdb, 2, 4), Field(cdb, 7, 2)};
    case 12:
      return {Field(cdb, 2, 4), Field(cdb, 6, 4)};
    default:
      return {Field(cdb, 2, 8), Field(cdb, 10, 4)};
  }
}

std::optional<Sense> LogicalUnit::WhyRefused(Verb verb, const Request& request,
                                             Extent extent) const {
  constexpr unsigned kProtection = 0xe0;
  const Cdb cdb = request.cdb;
  if (request.offline) return kPortUnavailable;
  if ((CdbLength(cdb[0]) > 6 && (cdb[1] & kProtection) != 0) ||
      (verb == Verb::kVerify && ByteCheckOf(cdb) == kReserved) ||
      (verb == Verb::kWriteAndVerify && ByteCheckOf(cdb) > kAllData)) {
    return kInvalidFieldInCdb;
  }
  if (request.write_protected && Writes(verb)) return kWriteProtected;
  const uint64_t blocks = device_.geometry.size / device_.geometry.block_size;
  if (extent.block >= blocks || extent.count > blocks - extent.block) return kOutOfRange;
  if (extent.count > max_blocks_ && verb != Verb::kSynchronizeCache) return kInvalidFieldInCdb;
  return std::nullopt;
}

// An acknowledged write is already durable and checksummed, so FUA, SYNCHRONIZE CACHE and the
// second half of WRITE AND VERIFY have nothing left to do.
std::optional<Reply> LogicalUnit::OnBlocks(Verb verb, const Request& request) {
  const Extent extent = ExtentOf(request.cdb);
  if (const std::optional<Sense> why = WhyRefused(verb, request, extent)) return Refuse(*why);
  if (verb == Verb::kSynchronizeCache) return Readiness(request);

  const uint32_t block_size = device_.geometry.block_size;
  Job job{.offset = ByteOffset(extent.block * block_size),
          .length = static_cast<uint32_t>(extent.count * block_size),
          .tag = request.tag};
  if (verb == Verb::kRead) {
    PlanRead(job, request.data_in, block_size);
  } else {
    if (Writes(verb)) {
      job.kind = Job::Kind::kWrite;
      job.success.out_length = job.length;
    } else {
      PlanVerify(job, request.cdb, block_size);
    }
    if (request.data_out.size() < job.success.out_length) {
      // Writing the part that came would acknowledge blocks that were never written.
      Reply refusal = Refuse(kInvalidFieldInCommandUnit);
      refusal.out_length = job.success.out_length;
      return refusal;
    }
    job.data = request.data_out.first(job.success.out_length);
  }
  if (job.length == 0) return job.success;
  return io_.Start(job);
}

}  // namespace brmr::scsi
