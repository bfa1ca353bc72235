#pragma once

#include <limits>
#include <string>
#include <vector>

#include "base/bytes.h"

namespace brmr::sim {

// Judges what initiators saw, knowing nothing of the engine. Every block that is written names its
// write, so each read says which write it saw, and linearizability can be decided exactly.
//
// For one write of one block, take the first moment by which it is known to have happened, and the
// last moment at which it is known to be current or still to come. The block's history is
// linearizable unless two writes each have the first of these before the other's second.
//
// Only zeros do not say which write they are. They pass if they could be any one that was written.
class History {
 public:
  using WriteId = uint64_t;  // 0 is the zeros of a new pool.
  using Moment = uint64_t;

  // Unless `fills_are_whole`, a prefix may end in the middle of one.
  History(uint64_t blocks, uint32_t block_size, bool fills_are_whole = true);

  // Fills `data`, which is to be written from block `first` on.
  WriteId BeginWrite(uint64_t first, Bytes data);
  // Fills `pattern`, which is to be written to each of the blocks. An empty one stands for zeros.
  WriteId BeginFill(uint64_t first, uint64_t blocks, Bytes pattern);
  // As BeginWrite, for a write that may follow nothing but `expected`.
  WriteId BeginSwap(uint64_t first, ConstBytes expected, Bytes data);
  // The write has happened.
  void Acknowledge(WriteId write);
  // The write may have happened, but cannot land on top of a later one.
  void GiveUp(WriteId write) { writes_[write].over = Tick(); }

  Moment BeginRead() { return Tick(); }

  // These return the promise that was broken, or nothing.
  // The write has not happened, and never will.
  [[nodiscard]] std::string Withdraw(WriteId write);
  [[nodiscard]] std::string EndRead(Moment began, uint64_t first, ConstBytes data);
  // After a loss that the operator accepted: the whole pool must be a prefix of the write order.
  // The history then goes on from what was found.
  [[nodiscard]] std::string AcceptLoss(ConstBytes pool);

 private:
  static constexpr Moment kNever = std::numeric_limits<Moment>::max();

  enum class Content { kUnique, kPattern, kZeros };
  struct Write {
    uint64_t first = 0;
    uint64_t blocks = 0;
    Moment began = 0;
    Moment over = kNever;
    bool acknowledged = false;
    Content content = Content::kUnique;
  };
  // One write of one block.
  struct Version {
    WriteId write;
    Moment happened_by;
    Moment current_until;
    WriteId follows = 0;  // With no write in between. Zero if it may follow any.
  };

  Moment Tick() { return ++now_; }
  WriteId Begin(uint64_t first, uint64_t blocks, Content content);
  void Fill(WriteId write, uint64_t block, Bytes data) const;
  // The versions that these bytes may be: none unless they are whole, and the block can hold them.
  [[nodiscard]] std::vector<Version*> Identify(uint64_t block, ConstBytes data);
  // Why the block's history cannot have `seen` in it, or nothing.
  [[nodiscard]] std::string Contradiction(uint64_t block, const Version& seen) const;

  uint32_t block_size_;
  bool fills_are_whole_;
  Moment now_ = 0;
  std::vector<Write> writes_;
  std::vector<std::vector<Version>> versions_;  // By block.
};

}  // namespace brmr::sim
