#include "engine/store/beat.h"

#include "engine/store/geometry.h"

namespace brmr {

Beater::Beater(Clock& clock, DiskGate& gate, uint64_t tenure, Duration interval,
               std::function<void()> on_landed)
    : clock_(clock),
      interval_(interval),
      on_landed_(std::move(on_landed)),
      sent_{.tenure = tenure},
      landed_at_(clock.Now()),
      io_(gate, [this](int) { OnLanded(); }),
      timer_(clock, [this] { Send(); }) {
  Send();
}

uint64_t Beater::Request() {
  requested_ = sent_.count + 1;
  Send();
  return requested_;
}

void Beater::Send() {
  if (io_.busy()) return;
  ++sent_.count;
  Put(sent_, sector_.bytes());
  io_.Write(kBeatOffset, sector_.bytes());
}

void Beater::OnLanded() {
  landed_ = sent_.count;
  landed_at_ = clock_.Now();
  timer_.Start(interval_);
  if (requested_ > landed_) Send();
  on_landed_();
}

}  // namespace brmr
