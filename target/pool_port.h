#pragma once

#include <functional>
#include <vector>

#include "base/clock.h"
#include "target/scsi/reservation_keeper.h"

struct scsi_lu;

namespace brmr::tgt {

// Gives each initiator of the LUN a unit attention.
void Announce(scsi_lu& lun, scsi::Sense attention);

// This head's target port for one pool: its LUNs in any of tgt's targets, their sessions, and the
// reservations that they share. A command's tag is its scsi_cmd.
class PoolPort final : public scsi::Transport {
 public:
  PoolPort(Clock& clock, const PoolDevice& device, std::function<bool()> hears_other_head);

  [[nodiscard]] scsi::ReservationKeeper& keeper() { return keeper_; }
  [[nodiscard]] bool Serves(const PoolDevice& device) const { return device.volume == volume_; }
  // It outlives its last LUN until it has ended what that LUN's sessions had reserved.
  [[nodiscard]] bool InUse() const;

  void Add(scsi_lu& lun);
  void Remove(scsi_lu& lun);

  // Whether tgt has reset the LUN since the last NoticeReset.
  [[nodiscard]] static bool WasReset(const scsi_lu& lun);
  // If so for any of its LUNs, the others and the other head are told.
  void NoticeReset();
  // Calls back from the loop, once that has been done or has failed.
  void AfterReset(std::function<void()> done);

 private:
  [[nodiscard]] scsi::Sender SenderOf(void* tag) const override;
  [[nodiscard]] bool IsAbandoned(void* tag) const override;
  [[nodiscard]] std::vector<scsi::Sender> Senders() const override;
  [[nodiscard]] bool HearsOtherHead() const override { return hears_other_head_(); }
  void AnnounceReset() override;
  void OnResetShared() override;
  void TendSoon() override;

  void AnswerResets();
  void Tend();

  std::shared_ptr<Volume> volume_;
  NodeId self_;
  std::function<bool()> hears_other_head_;
  std::vector<scsi_lu*> luns_;
  bool sharing_reset_ = false;
  std::vector<std::function<void()>> after_reset_;
  Timer answer_timer_;
  Timer tend_timer_;
  scsi::ReservationKeeper keeper_;
};

}  // namespace brmr::tgt
