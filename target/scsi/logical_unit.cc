#include "target/scsi/logical_unit.h"

#include "target/scsi/describe.h"
#include "target/scsi/page.h"

namespace brmr::scsi {

LogicalUnit::LogicalUnit(PoolDevice device, LateReply late_reply, ReservationKeeper& keeper)
    : device_(std::move(device)),
      late_reply_(std::move(late_reply)),
      keeper_(keeper),
      blocks_(device_, late_reply_, [&keeper](Permit& permit) { return keeper.Renew(permit); }) {}

std::optional<Reply> LogicalUnit::Execute(const Request& request) {
  return keeper_.Execute(*this, VerbOf(request.cdb), request);
}

std::optional<Reply> LogicalUnit::Run(Verb verb, const Request& request, const Permit& permit) {
  constexpr uint8_t kDefaultSelfTest = 0x04;
  switch (verb) {
    case Verb::kRead:
    case Verb::kWrite:
    case Verb::kWriteAndVerify:
    case Verb::kVerify:
    case Verb::kSynchronizeCache:
    case Verb::kPrefetch:
    case Verb::kCompareAndWrite:
    case Verb::kOrWrite:
    case Verb::kWriteSame:
    case Verb::kUnmap:
    case Verb::kGetLbaStatus:
    case Verb::kExtendedCopy:
    case Verb::kReceiveCopyResults:
      return blocks_.Execute(verb, request, permit);
    case Verb::kTestUnitReady:
    case Verb::kStartStop:  // One initiator does not stop a disk that others use.
      return Readiness(request);
    case Verb::kSendDiagnostic:
      return request.cdb[1] == kDefaultSelfTest ? Readiness(request) : Refuse(kInvalidFieldInCdb);
    case Verb::kRequestSense:
      return RequestSense(request, permit);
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
    case Verb::kReserve:
    case Verb::kRelease:
    case Verb::kPersistentReserveIn:
    case Verb::kPersistentReserveOut:  // The keeper answers these, unless the LUN is offline.
      return Refuse(kPortUnavailable);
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

Reply LogicalUnit::RequestSense(const Request& request, const Permit& permit) {
  const std::optional<Sense> attention =
      request.offline ? std::nullopt : keeper_.TakeAttention(permit);
  const Sense sense = attention.value_or(Readiness(request).sense);
  Page page;
  if ((request.cdb[1] & 1U) != 0) {
    page.Add({0x72, sense.key}).AddNumber(2, sense.code).PadTo(8);
  } else {
    page.Add({0x70, 0, sense.key}).PadTo(12).AddNumber(2, sense.code).PadTo(18).SetLength(7, 1);
  }
  return page.Send(request, request.cdb[4]);
}

}  // namespace brmr::scsi
