#include "target/pool_port.h"

#include <algorithm>
#include <utility>

#include "target/sessions.h"
#include "target/tgt.h"

namespace brmr::tgt {
namespace {

// The longest that a RESERVE outlasts its session, as the other head sees it.
constexpr Duration kTendInterval = std::chrono::milliseconds(20);

// tgt tells a backing store of no reset. It does clear the holder of its own RESERVE, which is
// otherwise unused here, so each LUN is given one that is no session's.
constexpr uint64_t kTripwire = UINT64_MAX;

}  // namespace

// One that is still pending stands for this change too, and so the queue stays bounded.
void Announce(scsi_lu& lun, scsi::Sense attention) {
  constexpr uint64_t kNoNexus = 0;
  for (auto* nexus : Entries<it_nexus_lu_info>(lun.lu_itl_info_list,
                                               offsetof(it_nexus_lu_info, lu_itl_info_siblings))) {
    ua_sense_clear(nexus, attention.code);
  }
  ua_sense_add_other_it_nexus(kNoNexus, &lun, attention.code);
}

PoolPort::PoolPort(Clock& clock, const PoolDevice& device, std::function<bool()> hears_other_head)
    : volume_(device.volume),
      self_(device.self),
      hears_other_head_(std::move(hears_other_head)),
      answer_timer_(clock, [this] { AnswerResets(); }),
      tend_timer_(clock, [this] { Tend(); }),
      keeper_(device, *this) {}

bool PoolPort::InUse() const {
  return !luns_.empty() || keeper_.busy() || tend_timer_.running() || !after_reset_.empty();
}

void PoolPort::Add(scsi_lu& lun) {
  lun.reserve_id = kTripwire;
  luns_.push_back(&lun);
  TendSoon();
}

void PoolPort::Remove(scsi_lu& lun) {
  lun.reserve_id = 0;
  std::erase(luns_, &lun);
  TendSoon();
}

bool PoolPort::WasReset(const scsi_lu& lun) { return lun.reserve_id != kTripwire; }

void PoolPort::NoticeReset() {
  if (std::ranges::none_of(luns_, [](const scsi_lu* lun) { return WasReset(*lun); })) return;
  for (scsi_lu* lun : luns_) {
    if (!WasReset(*lun)) Announce(*lun, scsi::kResetOccurred);  // tgt has told the others.
    lun->reserve_id = kTripwire;
  }
  sharing_reset_ = true;
  keeper_.Reset();
}

void PoolPort::AfterReset(std::function<void()> done) {
  after_reset_.push_back(std::move(done));
  if (!sharing_reset_) OnResetShared();
}

void PoolPort::OnResetShared() {
  sharing_reset_ = false;
  if (!after_reset_.empty()) answer_timer_.Start(Duration::zero());
}

void PoolPort::AnswerResets() {
  if (sharing_reset_) return;
  for (const std::function<void()>& done : std::exchange(after_reset_, {})) done();
}

// A host that has lost power leaves its connection open, and with it its RESERVE.
void PoolPort::Tend() {
  for (const scsi_lu* lun : luns_) CloseReplacedSessions(*lun->tgt);
  keeper_.Tend();
}

scsi::Sender PoolPort::SenderOf(void* tag) const {
  return tgt::SenderOf(*static_cast<const scsi_cmd*>(tag), self_);
}

bool PoolPort::IsAbandoned(void* tag) const {
  return tgt::IsAbandoned(*static_cast<const scsi_cmd*>(tag));
}

std::vector<scsi::Sender> PoolPort::Senders() const {
  std::vector<scsi::Sender> all;
  for (const scsi_lu* lun : luns_) {
    for (const scsi::Sender& sender : SendersOf(*lun->tgt, self_)) all.push_back(sender);
  }
  return all;
}

void PoolPort::AnnounceReset() {
  for (scsi_lu* lun : luns_) Announce(*lun, scsi::kResetOccurred);
}

void PoolPort::TendSoon() {
  if (!tend_timer_.running()) tend_timer_.Start(kTendInterval);
}

}  // namespace brmr::tgt
