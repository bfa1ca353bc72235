#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"

namespace brmr::test {

// An endless series of writes, numbered from 1, and what may be read after some of them. A seed
// decides where each goes. Every block that is written names its write and its own place, and the
// rest of it follows from those, so a torn, misplaced or stale block is known for what it is.
class Ledger {
 public:
  static constexpr uint64_t kBlock = 4 * kKiB;
  static constexpr uint64_t kSpan = 8 * kMiB;  // All writes fall within this much of the pool.

  struct Write {
    uint64_t number = 0;
    uint64_t offset = 0;
    uint64_t length = 0;

    [[nodiscard]] bool Overlaps(const Write& other) const {
      return offset < other.offset + other.length && other.offset < offset + length;
    }
  };

  explicit Ledger(uint64_t seed) : seed_(seed), allowed_(kSpan / kBlock, {0}) {}

  [[nodiscard]] Write Plan(uint64_t number) const;
  [[nodiscard]] Write Next() const { return Plan(begun_ + 1); }
  [[nodiscard]] std::string Data(const Write& write) const;

  // From now on the next write may be read. Writes that overlap must not be in flight together.
  Write Begin();
  // From now on nothing older may be.
  void Acknowledge(const Write& write);

  // Fails unless each block that was read is whole, and of a write that may be there. What has been
  // read once counts as acknowledged.
  [[nodiscard]] Result<> Check(uint64_t offset, std::string_view data);

  // The n for which the span holds exactly what writes 1 to n leave, if there is one.
  [[nodiscard]] Result<uint64_t> FindPrefix(std::string_view span) const;

 private:
  [[nodiscard]] std::string Block(uint64_t number, uint64_t index) const;
  [[nodiscard]] Result<uint64_t> WriterOf(uint64_t index, std::string_view block) const;
  void Settle(uint64_t index, uint64_t number);

  uint64_t seed_;
  uint64_t begun_ = 0;
  // For each block, in order: its last acknowledged write (0 for zeros), then any later ones.
  std::vector<std::vector<uint64_t>> allowed_;
};

}  // namespace brmr::test
