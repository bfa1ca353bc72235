#pragma once

#include "tests/sim/history.h"
#include "tests/sim/holes.h"
#include "tests/sim/nemesis.h"
#include "tests/sim/trial.h"

namespace brmr::sim {

// A trial's initiators: they draw commands of every kind, and judge how each ends. The shared state
// is judged as a pool of one block, which is swapped when it is set and read when a guard holds.
class Workload : Pinned {
 public:
  // The pool never grows past `largest` bytes.
  Workload(Cluster& cluster, const Nemesis& nemesis, uint64_t largest, Tally& tally);

  // The node must be up.
  void SubmitOne(size_t node);

  // Reads the whole pool and its state, with no other command in flight. `lost` says that the
  // operator has accepted a loss.
  void Audit(bool lost, Duration deadline);
  // What the audit found, until the next command.
  [[nodiscard]] ConstBytes contents() const { return last_seen_; }
  [[nodiscard]] const Holes& holes() const { return holes_; }

 private:
  using Data = std::vector<std::byte>;
  struct Range {
    uint64_t first;
    uint64_t count;
  };
  // A change that is under way.
  struct Attempt {
    History* history;
    History::WriteId write;
    uint64_t* count;  // In the tally, if its kind has one.
  };

  [[nodiscard]] Range Draw(size_t node, uint64_t most_blocks);
  [[nodiscard]] Order OrderFor(Command::Kind kind, Range range, uint64_t data_blocks) const;
  void Write(size_t node);
  void Fill(size_t node);
  void Swap(size_t node);
  void SetState(size_t node);
  void Read(size_t node);
  void Survey(size_t node);

  // Both may add a guard, and judge it.
  void Change(size_t node, Order order, Attempt attempt, std::function<void(const Command&)> done);
  void Submit(size_t node, Order order, Cluster::Ending ending);
  // Tries either head until one has answered. False if none did by the deadline.
  bool Insist(const Order& order, Duration deadline,
              const std::function<void(size_t node, const Command&)>& done);

  void Remember(ByteOffset offset, ConstBytes data);
  void Judge(const std::string& verdict);

  World& world_;
  Cluster& cluster_;
  const Nemesis& nemesis_;
  Tally& tally_;
  uint32_t block_size_;
  History blocks_;
  History states_;
  Holes holes_;
  Data last_seen_;  // What a swap expects.
};

}  // namespace brmr::sim
