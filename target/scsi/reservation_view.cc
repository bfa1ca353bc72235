#include "target/scsi/reservation_view.h"

#include <glog/logging.h>

#include <bit>
#include <utility>

#include "target/scsi/reservation_format.h"

namespace brmr::scsi {

void ReservationView::Load() {
  version_ = volume_.state().version;
  std::optional<Reservations> decoded = Decode(volume_.state().bytes);
  LOG_IF(ERROR, !decoded && readable_)
      << "a pool's reservations are in a form that this release cannot read, so this head refuses "
         "its commands. Install the release that the other head runs";
  readable_ = decoded.has_value();
  state_ = std::move(decoded).value_or(Reservations{});
  HideReported();
  if (const uint64_t resets = state_.resets.at(1 - self_.value); resets > others_resets_) {
    others_resets_ = resets;
    ++resets_;
    transport_.AnnounceReset();
  }
}

void ReservationView::HideReported() {
  const std::map<uint64_t, uint8_t> reported = std::exchange(reported_, {});
  has_attentions_ = false;
  for (NexusRecord& record : state_.records) {
    if (record.nexus.head != self_ || record.attentions == 0) continue;
    if (const auto found = reported.find(record.raised);
        found != reported.end() && (record.attentions & found->second) != 0) {
      record.attentions &= static_cast<uint8_t>(~found->second);
      reported_.insert(*found);
    }
    has_attentions_ = has_attentions_ || record.attentions != 0;
  }
}

std::optional<Sense> ReservationView::FindAttention(const Permit& permit) {
  if (permit.resets != resets_) return kResetOccurred;
  // One may be for a port that has logged out, and would keep every command on this slower path.
  if (has_attentions_) transport_.TendSoon();
  const NexusRecord* found = state_.Find(transport_.SenderOf(permit.tag));
  if (found == nullptr) return std::nullopt;
  if (found->attentions == 0) {
    return found->aborted > permit.serial ? std::optional(kCommandsCleared) : std::nullopt;
  }
  NexusRecord& record = *state_.Find(found->nexus);
  const auto first = static_cast<size_t>(std::countr_zero(record.attentions));
  const auto bit = static_cast<uint8_t>(1U << first);
  record.attentions ^= bit;
  reported_[record.raised] |= bit;
  return kAttentions.at(first);
}

std::optional<Reply> ReservationView::Refusal(const Permit& permit) const {
  // This sends the initiator to the other head, which can read what it wrote.
  if (!readable_ && permit.need >= Need::kPresence) return Refuse(kPortUnavailable);
  if (!state_.reserved && state_.type == ReservationType::kNone) return std::nullopt;
  if (Conflicts(state_, transport_.SenderOf(permit.tag), permit.need)) return kConflict;
  return std::nullopt;
}

}  // namespace brmr::scsi
