#include "target/scsi/block_commands.h"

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

BlockCommands::BlockCommands(const PoolDevice& device, LateReply late_reply, Renew renew)
    : device_(device),
      max_blocks_(device.geometry.MaxTransfer() / device.geometry.block_size),
      io_(*device.volume, *device.traffic, device.geometry.MaxTransfer(), std::move(late_reply),
          std::move(renew)) {}

BlockCommands::Extent BlockCommands::ExtentOf(Cdb cdb) {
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

std::optional<Sense> BlockCommands::WhyRefused(Verb verb, const Request& request,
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
std::optional<Reply> BlockCommands::Execute(Verb verb, const Request& request, Permit permit) {
  const Extent extent = ExtentOf(request.cdb);
  if (const std::optional<Sense> why = WhyRefused(verb, request, extent)) return Refuse(*why);
  if (verb == Verb::kSynchronizeCache)
    return device_.volume->path_state() == PathState::kUnavailable ? Refuse(kPortUnavailable)
                                                                   : Reply{};

  const uint32_t block_size = device_.geometry.block_size;
  Job job{.offset = ByteOffset(extent.block * block_size),
          .length = static_cast<uint32_t>(extent.count * block_size),
          .tag = request.tag,
          .permit = permit};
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
