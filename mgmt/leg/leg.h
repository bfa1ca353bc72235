#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "mgmt/leg/discard_trial.h"
#include "mgmt/leg/leg_head.h"
#include "mgmt/leg/leg_keeper.h"
#include "mgmt/workers.h"

namespace brmr {

// This node's attachment to one pool. It lives on the loop, and has a thread of its own for what
// blocks, so that a disk that hangs holds up nothing but the work on that disk.
class Leg : Pinned {
 public:
  using Task = std::function<Result<>(LegKeeper&)>;

  // The record may be empty: a command can work on a pool that is not defined yet.
  Leg(const NodeParts& parts, const PoolRecord& record);

  // As the leg's thread last left it.
  [[nodiscard]] const PoolRecord& record() const { return record_; }
  [[nodiscard]] LegFacts Facts();
  [[nodiscard]] LegHead& head() { return head_; }
  [[nodiscard]] DiscardTrial& discard_trial() { return discard_trial_; }

  // Keeps other commands off the leg, and an unmapped head alive, for as long as the result is
  // kept. Null if another command has the hold.
  [[nodiscard]] std::shared_ptr<void> Hold();

  // Runs the task on the leg's thread, unless `asker` has gone by its turn. `done` runs on the
  // loop.
  void Run(std::weak_ptr<void> asker, Task task, Done done);
  // The task that the leg also runs by itself every few seconds.
  [[nodiscard]] Task Tending() const;

  void Shutdown();
  // Whether nothing runs for the leg or holds it, so that it may be destroyed.
  [[nodiscard]] bool idle() const;

 private:
  void Tick();
  void TendSoon();
  void Publish();
  void OnHeadChange();
  void FollowLegs(const HeadStatus& master);
  void RecordEvents(bool head_changed = false);

  const NodeParts& parts_;
  PoolRecord record_;
  std::string store_problem_;
  std::string head_problem_;
  bool starting_;
  bool shut_down_ = false;
  bool peer_connected_ = false;
  std::weak_ptr<void> hold_;
  std::optional<Instant> tending_since_;
  std::map<std::string, std::string> last_events_;  // By kind.
  std::map<std::string, LegState> leg_states_;      // As last recorded, by node.
  bool arbiter_troubled_ = false;
  Instant next_trouble_;

  LegHead head_;
  LegKeeper keeper_;  // The thread's own.
  DiscardTrial discard_trial_{parts_, *this};
  Timer ticker_;
  const std::shared_ptr<void> alive_ = std::make_shared<bool>();
  Workers thread_;
};

}  // namespace brmr
