#pragma once

#include <map>

#include "engine/log/command_queue.h"
#include "engine/pool/own_reads.h"
#include "engine/separate/leg/leg_server.h"

namespace brmr {

// Serves reads on the peer of a mirror, from its own leg. It fetches the master's bulletin, which
// is blank unless that leg is current, and reads the leg as of what was then acknowledged. If the
// leg has applied more meanwhile, or anything else goes wrong, the read is handed back.
class PeerReads final : public OwnReads {
 public:
  PeerReads(Clock& clock, Timeouts timeouts, LegServer& leg,
            std::function<void(Command&)> hand_back);

  // Call it whenever the head's role or the leg's master may have changed.
  void Steer(bool is_peer);

  [[nodiscard]] bool Take(Command& command) override;
  void HandAllBack() override;

  [[nodiscard]] uint64_t served() const { return served_; }

 private:
  [[nodiscard]] bool Usable() const;
  void Run();
  void OnNotice(const rdma::Notice& notice);
  void Read(Command& command, Position as_of);
  void OnImpatience();

  Clock& clock_;
  Timeouts timeouts_;
  LegServer& leg_;
  std::function<void(Command&)> hand_back_;
  uint64_t window_ = 0;   // The loan that it serves under. Zero while it does not.
  uint64_t peeking_ = 0;  // The loan through which a peek is under way.
  CommandQueue next_;
  CommandQueue asked_;  // Since before that peek began.
  std::map<uint64_t, Command*> reading_;
  uint64_t next_read_ = 0;
  CommandQueue done_;
  CommandQueue abandoned_;
  bool running_ = false;
  bool progressed_ = false;
  uint64_t served_ = 0;
  Instant resting_until_;
  Timer patience_;
};

}  // namespace brmr
