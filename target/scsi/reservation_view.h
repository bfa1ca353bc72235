#pragma once

#include <map>

#include "engine/pool/volume.h"
#include "target/scsi/permit.h"
#include "target/scsi/reservations.h"
#include "target/scsi/transport.h"

namespace brmr::scsi {

// The reservations as one head last knew them, less the unit attentions that it has reported. They
// may be out of date: only a guard shows that they are not. With no reservation and no attention,
// judging a command takes a few comparisons, and does not ask who sent it.
class ReservationView : Pinned {
 public:
  // Both outlive it.
  ReservationView(const Volume& volume, NodeId self, Transport& transport)
      : volume_(volume), self_(self), transport_(transport) {}

  // Catches up with what the volume knows.
  void Refresh() {
    if (volume_.state().version != version_) Load();
  }

  // Ends the commands under way. tgt does that only for the one LUN that the reset came through.
  void NoteOwnReset() { ++resets_; }

  // For a command that has just arrived. Refreshes.
  [[nodiscard]] Permit Issue(Need need, void* tag) {
    const uint64_t resets = resets_;
    Refresh();
    return {version_, need, tag, state_.serial, resets};
  }

  // The unit attention that ends the command, if any. It then counts as reported.
  [[nodiscard]] std::optional<Sense> TakeAttention(const Permit& permit) {
    if (!has_attentions_ && permit.serial == state_.serial && permit.resets == resets_) return {};
    return FindAttention(permit);
  }

  // The reply to a command that may not run. Not for Need::kOwnRules.
  [[nodiscard]] std::optional<Reply> Refusal(const Permit& permit) const;

  [[nodiscard]] StateVersion version() const { return version_; }
  // Empty unless it is readable, which the format of a later release may not be.
  [[nodiscard]] const Reservations& state() const { return state_; }
  [[nodiscard]] bool readable() const { return readable_; }
  // Whether the shared state still holds attentions that have been reported.
  [[nodiscard]] bool has_reported() const { return !reported_.empty(); }

 private:
  void Load();
  void HideReported();
  std::optional<Sense> FindAttention(const Permit& permit);

  const Volume& volume_;
  NodeId self_;
  Transport& transport_;

  StateVersion version_;
  Reservations state_;
  bool readable_ = true;
  bool has_attentions_ = false;           // For a nexus of this head.
  uint64_t others_resets_ = 0;            // As the state counts them. It never falls.
  uint64_t resets_ = 0;                   // Rises with those, and with this head's own.
  std::map<uint64_t, uint8_t> reported_;  // Bits of a record's `attentions`, by its `raised`.
};

}  // namespace brmr::scsi
