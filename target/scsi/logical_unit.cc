#include "target/scsi/logical_unit.h"

#include "target/scsi/describe.h"
#include "target/scsi/page.h"

namespace brmr::scsi {

LogicalUnit::LogicalUnit(PoolDevice device, LateReply late_reply)
    : device_(std::move(device)), blocks_(device_, std::move(late_reply), [this](Permit& permit) {
        permit.version = device_.volume->state().version;
        return std::optional<Reply>();
      }) {}

std::optional<Reply> LogicalUnit::Execute(const Request& request) {
  constexpr uint8_t kDefaultSelfTest = 0x04;
  switch (const Verb verb = VerbOf(request.cdb)) {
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
      return blocks_.Execute(verb, request, {device_.volume->state().version, verb});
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
    case Verb::kReserve:
    case Verb::kRelease:
    case Verb::kPersistentReserveIn:
    case Verb::kPersistentReserveOut:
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

}  // namespace brmr::scsi
