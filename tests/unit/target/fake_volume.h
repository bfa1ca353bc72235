#pragma once

#include <glog/logging.h>

#include <algorithm>
#include <array>
#include <deque>
#include <map>
#include <memory>
#include <vector>

#include "engine/pool/volume.h"
#include "engine/store/geometry.h"

namespace brmr {

// What the heads of a fake pool share.
struct FakePool {
  static constexpr uint64_t kUnit = 512;

  std::map<uint64_t, std::array<std::byte, kUnit>> sectors;  // Those in use, by their offsets.
  SharedState state;
};

// One head of a sparse pool in memory. It holds its users to Volume's contract, and learns of the
// shared state as late as a peer may.
class FakeVolume final : public Volume {
 public:
  explicit FakeVolume(const Geometry& geometry,
                      std::shared_ptr<FakePool> shared = std::make_shared<FakePool>())
      : pool(std::move(shared)), geometry_(geometry) {}

  void Submit(Command& command) override {
    CHECK(IsWellFormed(command, geometry_));
    CHECK_LE(command.offset.value + command.extent(), geometry_.size);
    ++submitted;
    held.push_back(&command);
    if (!stalled) Resume();
  }

  void CancelAll() override {
    while (!held.empty()) Pop().Complete(Outcome::kRetry);
  }

  void Resume() {
    while (!held.empty()) Step();
  }

  // Completes the oldest command.
  void Step() {
    Command& command = Pop();
    command.Complete(outcome == Outcome::kDone ? Run(command) : outcome);
  }

  [[nodiscard]] const SharedState& state() const override { return known_; }
  [[nodiscard]] PathState path_state() const override { return own; }
  [[nodiscard]] PathState other_path_state() const override { return other; }

  std::shared_ptr<FakePool> pool;
  std::deque<Command*> held;
  size_t submitted = 0;
  bool stalled = false;
  Outcome outcome = Outcome::kDone;
  PathState own = PathState::kOptimized;
  PathState other = PathState::kNonOptimized;

 private:
  Command& Pop() {
    Command& command = *held.front();
    held.pop_front();
    return command;
  }

  Outcome Run(Command& command) {
    if (command.guard && command.guard != pool->state.version) {
      known_ = pool->state;
      return Outcome::kStale;
    }
    const uint64_t offset = command.offset.value;
    switch (command.kind) {
      case Command::Kind::kRead:
        Read(offset, command.data);
        break;
      case Command::Kind::kWrite:
        Write(offset, command.data);
        break;
      case Command::Kind::kFill:
        Fill(offset, command.length, command.data);
        break;
      case Command::Kind::kCompareAndWrite:
      case Command::Kind::kOrWrite:
        return Modify(command);
      case Command::Kind::kSurvey:
        command.answer = Survey(offset, offset + command.length);
        break;
      case Command::Kind::kSetState:
        known_ = pool->state = {pool->state.version + 1, std::string(AsText(command.data))};
        break;
      case Command::Kind::kCheck:
        break;
    }
    return Outcome::kDone;
  }

  void Read(uint64_t offset, Bytes into) const {
    std::ranges::fill(into, std::byte{0});
    for (size_t at = 0; at < into.size(); at += FakePool::kUnit) {
      const auto found = pool->sectors.find(offset + at);
      if (found != pool->sectors.end()) std::ranges::copy(found->second, &into[at]);
    }
  }

  void Write(uint64_t offset, ConstBytes from) const {
    for (size_t at = 0; at < from.size(); at += FakePool::kUnit) {
      std::ranges::copy(from.subspan(at, FakePool::kUnit), pool->sectors[offset + at].begin());
    }
  }

  void Fill(uint64_t offset, uint64_t length, ConstBytes block) const {
    auto& sectors = pool->sectors;
    sectors.erase(sectors.lower_bound(offset), sectors.lower_bound(offset + length));
    for (uint64_t at = 0; at < length && !block.empty(); at += block.size()) {
      Write(offset + at, block);
    }
  }

  Outcome Modify(Command& command) const {
    std::vector<std::byte> blocks(command.extent());
    Read(command.offset.value, blocks);
    for (size_t at = 0; at < blocks.size(); ++at) {
      if (command.kind == Command::Kind::kOrWrite) {
        blocks[at] |= command.data[at];
      } else if (blocks[at] == command.data[at]) {
        blocks[at] = command.data[blocks.size() + at];
      } else {
        command.answer.bytes = at;
        return Outcome::kMiscompare;
      }
    }
    Write(command.offset.value, blocks);
    return Outcome::kDone;
  }

  // Stops at each chunk's end.
  [[nodiscard]] Command::Answer Survey(uint64_t offset, uint64_t end) const {
    const uint64_t chunk = AlignDown(offset, geometry_.chunk_size);
    const uint64_t chunk_end = chunk + geometry_.chunk_size;
    const auto next = pool->sectors.lower_bound(chunk);
    return {std::min(end, chunk_end) - offset,
            next != pool->sectors.end() && next->first < chunk_end};
  }

  Geometry geometry_;
  SharedState known_;
};

}  // namespace brmr
