#include "target/scsi/block_commands.h"

#include "target/scsi/block_transfers.h"
#include "target/scsi/provisioning.h"

namespace brmr::scsi {
namespace {

bool ChangesBlocks(Verb verb) {
  using enum Verb;
  return verb == kWrite || verb == kWriteAndVerify || verb == kCompareAndWrite ||
         verb == kOrWrite || verb == kWriteSame || verb == kUnmap || verb == kExtendedCopy;
}

}  // namespace

BlockCommands::BlockCommands(const PoolDevice& device, LateReply late_reply, Renew renew)
    : device_(device),
      copies_(device),
      io_(*device.volume, *device.traffic, device.geometry.MaxTransfer(), std::move(late_reply),
          std::move(renew)) {}

std::optional<Reply> BlockCommands::Execute(Verb verb, const Request& request, Permit permit) {
  Job job{.tag = request.tag, .permit = permit};
  if (const Refusal why = Plan(verb, request, job)) {
    Reply reply = Refuse(*why);
    reply.out_length = job.reply.out_length;
    return reply;
  }
  return io_.Start(std::move(job));
}

Refusal BlockCommands::Plan(Verb verb, const Request& request, Job& job) {
  if (request.offline) return kPortUnavailable;
  if (request.write_protected && ChangesBlocks(verb)) return kWriteProtected;
  switch (verb) {
    case Verb::kUnmap:
      return PlanUnmap(device_.geometry, request, job);
    case Verb::kWriteSame:
      return PlanWriteSame(device_.geometry, request, job);
    case Verb::kGetLbaStatus:
      return PlanLbaStatus(device_.geometry, request, job);
    case Verb::kExtendedCopy:
      return copies_.PlanCopy(request, job);
    case Verb::kReceiveCopyResults:
      return copies_.PlanResults(request, job);
    default:
      return PlanTransfer(verb, device_.geometry, request, job);
  }
}

}  // namespace brmr::scsi
