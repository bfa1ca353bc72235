#pragma once

#include <functional>
#include <optional>

#include "engine/log/bulletin.h"
#include "engine/log/follower.h"
#include "engine/log/reader.h"
#include "engine/pool/head.h"
#include "engine/pool/own_reads.h"
#include "engine/pool/ring_loan.h"
#include "engine/store/map_cache.h"

namespace brmr {

// Serves reads on the peer, from its own paths to the disk and its own ring.
//
// A read starts from a bulletin of the master's, and takes the home blocks with the ring's records
// laid over them. It then needs a bulletin that was fetched after that. If the log has not moved,
// the data was current at that instant. If more was acknowledged, that is laid on top, and one more
// bulletin has to show that the ring was not overwritten meanwhile. One peek serves all the reads
// that wait for it.
//
// Whatever goes wrong, and whenever the tail moves under a read, the read is handed back, for the
// master to serve.
class PeerReader final : public OwnReads {
 public:
  // `known` is the head's superblock, as last read. It, and all else, outlives the reader.
  PeerReader(const HeadParts& parts, Timeouts timeouts, const Superblock& known, RingLoan& loan,
             Signal& changed, std::function<void(Command&)> hand_back);

  // Call it whenever the head's role or its window may have changed.
  void Steer(bool is_peer);

  [[nodiscard]] bool Take(Command& command) override;
  void HandAllBack() override;

  // Await it before destroying the reader.
  Task<> Close() { return gate_.Drain(); }

  [[nodiscard]] uint64_t served() const { return served_; }

 private:
  // The commands that need one peek, by what they need it for.
  struct Askers {
    CommandQueue starting;
    CommandQueue filled;  // Each marked with the end of the records that it has.
    CommandQueue topped_up;
    CommandQueue checks;

    [[nodiscard]] bool empty() const {
      return starting.empty() && filled.empty() && topped_up.empty() && checks.empty();
    }
  };

  void Run();
  void Peek();
  void OnNotice(const rdma::Notice& notice);
  void Judge(Command& read, const Bulletin& bulletin);
  void StartReads(CommandQueue reads);
  void Abandon(Askers& askers);
  void AbandonReads();
  void OnImpatience();

  Clock& clock_;
  Timeouts timeouts_;
  RingLoan& loan_;
  std::function<void(Command&)> hand_back_;
  DiskGate gate_;
  Follower follower_;
  MapCache map_;
  Reader reader_;

  uint64_t window_ = 0;               // The invitation that it answered. Zero while not serving.
  std::optional<Bulletin> bulletin_;  // The last, if the follower has caught up with it.
  Instant peeked_at_;
  bool peeking_ = false;
  uint64_t peeked_through_ = 0;  // The window of that peek.
  Askers next_;
  Askers asked_;  // Since before the peek in progress began.
  CommandQueue waiting_for_map_;
  CommandQueue done_;
  CommandQueue abandoned_;
  bool running_ = false;

  size_t held_ = 0;
  uint64_t served_ = 0;
  bool progressed_ = false;
  Instant resting_until_;
  Timer patience_;
};

}  // namespace brmr
