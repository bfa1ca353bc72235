#include "target/scsi/reservations.h"

#include <algorithm>

namespace brmr::scsi {
namespace {

using enum ReservationType;

template <typename Records, typename Predicate>
auto* FirstOf(Records& records, Predicate wanted) {
  const auto found = std::ranges::find_if(records, wanted);
  return found == records.end() ? nullptr : &*found;
}

bool LetsAnyoneRead(ReservationType type) {
  return type == kWriteExclusive || type == kWriteExclusiveRegistrantsOnly ||
         type == kWriteExclusiveAllRegistrants;
}

}  // namespace

std::optional<ReservationType> TypeNumbered(uint64_t number) {
  if (number != 1 && number != 3 && (number < 5 || number > 8)) return std::nullopt;
  return static_cast<ReservationType>(number);
}

bool AdmitsRegistrants(ReservationType type) { return type >= kWriteExclusiveRegistrantsOnly; }
bool IsHeldByAll(ReservationType type) { return type >= kWriteExclusiveAllRegistrants; }

const NexusRecord* Reservations::Find(const Sender& sender) const {
  return FirstOf(records, [&](const NexusRecord& record) { return sender.Is(record.nexus); });
}

NexusRecord* Reservations::Find(const Nexus& nexus) {
  return FirstOf(records, [&](const NexusRecord& record) { return record.nexus == nexus; });
}

NexusRecord& Reservations::FindOrAdd(const Nexus& nexus) {
  NexusRecord* found = Find(nexus);
  return found != nullptr ? *found : records.emplace_back(NexusRecord{.nexus = nexus});
}

const NexusRecord* Reservations::Holder() const {
  return FirstOf(records, [](const NexusRecord& record) { return record.holder; });
}

bool Reservations::HasRegistrations() const {
  return std::ranges::any_of(records, [](const NexusRecord& record) { return record.key != 0; });
}

bool Reservations::IsHeldBy(const NexusRecord& record) const {
  return record.holder || (IsHeldByAll(type) && record.key != 0);
}

bool Reservations::Admits(const Sender& sender) const {
  const NexusRecord* record = Find(sender);
  return record != nullptr && (record->holder || (AdmitsRegistrants(type) && record->key != 0));
}

void Reservations::Raise(NexusRecord& record, Sense attention) {
  const auto bit = std::ranges::find(kAttentions, attention) - kAttentions.begin();
  record.attentions |= static_cast<uint8_t>(1U << bit);
  record.raised = ++serial;
}

void Reservations::Abort(NexusRecord& record, Sense attention) {
  Raise(record, attention);
  record.aborted = serial;
}

Need NeedOf(Verb verb, Cdb cdb) {
  constexpr uint8_t kPowerConditionAndStart = 0xf1;
  switch (verb) {
    case Verb::kUnknown:
    case Verb::kUnknownAction:
    case Verb::kInquiry:
    case Verb::kReportLuns:
    case Verb::kRequestSense:
      return Need::kNothing;
    case Verb::kReadCapacity:
    case Verb::kReportPortGroups:
      return Need::kNoAttention;
    case Verb::kTestUnitReady:
      return Need::kPresence;
    case Verb::kStartStop:
      return (cdb[4] & kPowerConditionAndStart) == 1 ? Need::kPresence : Need::kWrite;
    case Verb::kRead:
    case Verb::kVerify:
    case Verb::kPrefetch:
    case Verb::kGetLbaStatus:
    case Verb::kReceiveCopyResults:
    case Verb::kModeSense:
    case Verb::kReportOpcodes:
      return Need::kRead;
    case Verb::kReserve:
    case Verb::kRelease:
    case Verb::kPersistentReserveIn:
    case Verb::kPersistentReserveOut:
      return Need::kOwnRules;
    default:  // So that a new command is fenced until someone decides otherwise.
      return Need::kWrite;
  }
}

bool Conflicts(const Reservations& state, const Sender& sender, Need need) {
  if (need < Need::kPresence) return false;
  if (state.reserved) return !state.reserved->IsHeldBy(sender);
  if (state.type == kNone || need == Need::kPresence) return false;
  if (need == Need::kRead && LetsAnyoneRead(state.type)) return false;
  return !state.Admits(sender);
}

}  // namespace brmr::scsi
