#include "engine/separate/master/outboxes.h"

#include <algorithm>

namespace brmr {

Outboxes::Outboxes(std::span<const Outbox> memory, const Code& code, uint64_t stripe,
                   const Membership::Log& log)
    : memory_(memory), code_(code), payloads_(memory.size()), pattern_(stripe) {
  for (const Outbox& outbox : memory)
    appenders_.emplace_back(Ring(outbox.bytes), log.epoch, log.salt, log.start);
}

Change Outboxes::OnLeg(const Change& change) const {
  if (change.kind == RecordKind::kState) return change;
  const bool has_pattern = change.kind == RecordKind::kFill && !change.payload.empty();
  const ConstBytes stripes = has_pattern ? pattern_ : change.payload;
  const size_t legs = code_.needed();
  return {change.kind, ByteOffset(change.offset.value / legs), change.length / legs,
          stripes.first(stripes.size() / legs)};
}

bool Outboxes::MakeRoom(const Change& change, Position tail) {
  const uint64_t size = OnLeg(change).size();
  return std::ranges::all_of(appenders_, [&](Appender& one) { return one.MakeRoom(size, tail); });
}

RecordHeader Outboxes::Append(const Change& change) {
  RecordHeader record;
  if (code_.fragments() == 1 || change.kind == RecordKind::kState) {
    for (Appender& appender : appenders_) record = appender.Append(change);
    return record;
  }
  Change fragment = OnLeg(change);
  ConstBytes stripes = change.payload;
  if (change.kind == RecordKind::kFill && !stripes.empty()) {
    for (size_t at = 0; at < pattern_.size(); at += stripes.size())
      std::memcpy(&pattern_[at], stripes.data(), stripes.size());
    stripes = pattern_;
  }
  for (size_t i = 0; i < appenders_.size(); ++i)
    payloads_[i] = appenders_[i].NextPayload(fragment.payload.size());
  code_.Encode(stripes, payloads_);
  for (size_t i = 0; i < appenders_.size(); ++i) {
    fragment.payload = payloads_[i];
    record = appenders_[i].Append(fragment);
  }
  return record;
}

void Outboxes::PadToSector() {
  for (Appender& appender : appenders_) appender.PadToSector();
}

}  // namespace brmr
