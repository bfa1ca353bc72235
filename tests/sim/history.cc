#include "tests/sim/history.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "engine/types.h"

namespace brmr::sim {
namespace {

std::string Unknown(uint64_t block) {
  return fmt::format("block {} holds bytes that nobody wrote there", block);
}

}  // namespace

History::History(uint64_t blocks, uint32_t block_size, bool fills_are_whole)
    : block_size_(block_size),
      fills_are_whole_(fills_are_whole),
      writes_{{.blocks = blocks, .over = 0, .acknowledged = true, .content = Content::kZeros}},
      versions_(blocks, {{0, 0, 0}}) {}

History::WriteId History::Begin(uint64_t first, uint64_t blocks, Content content) {
  const WriteId write = writes_.size();
  writes_.push_back({.first = first, .blocks = blocks, .began = Tick(), .content = content});
  for (uint64_t i = 0; i < blocks; ++i) versions_[first + i].push_back({write, kNever, now_});
  return write;
}

History::WriteId History::BeginWrite(uint64_t first, Bytes data) {
  const WriteId write = Begin(first, data.size() / block_size_, Content::kUnique);
  for (uint64_t i = 0; i < writes_[write].blocks; ++i) {
    Fill(write, first + i, data.subspan(i * block_size_));
  }
  return write;
}

History::WriteId History::BeginFill(uint64_t first, uint64_t blocks, Bytes pattern) {
  const WriteId write = Begin(first, blocks, pattern.empty() ? Content::kZeros : Content::kPattern);
  if (!pattern.empty()) Fill(write, first, pattern);
  return write;
}

History::WriteId History::BeginSwap(uint64_t first, ConstBytes expected, Bytes data) {
  const WriteId write = BeginWrite(first, data);
  for (uint64_t i = 0; i < writes_[write].blocks; ++i) {
    versions_[first + i].back().follows = Load<WriteId>(expected.subspan(i * block_size_));
  }
  return write;
}

void History::Acknowledge(WriteId write) {
  Write& acknowledged = writes_[write];
  acknowledged.over = Tick();
  acknowledged.acknowledged = true;
  for (uint64_t i = 0; i < acknowledged.blocks; ++i) {
    for (Version& version : versions_[acknowledged.first + i]) {
      if (version.write == write) version.happened_by = std::min(version.happened_by, now_);
    }
  }
}

std::string History::Withdraw(WriteId write) {
  for (uint64_t i = 0; i < writes_[write].blocks; ++i) {
    std::vector<Version>& versions = versions_[writes_[write].first + i];
    const auto version = std::ranges::find(versions, write, &Version::write);
    if (version->happened_by != kNever) return fmt::format("write {} was read, and refused", write);
    versions.erase(version);
  }
  return "";
}

std::string History::EndRead(Moment began, uint64_t first, ConstBytes data) {
  Tick();
  const auto as_read = [&](Version version) {
    version.happened_by = std::min(version.happened_by, now_);
    version.current_until = std::max(version.current_until, began);
    return version;
  };
  for (uint64_t block = first; !data.empty(); ++block, data = data.subspan(block_size_)) {
    std::vector<Version*> candidates = Identify(block, data.first(block_size_));
    if (candidates.empty()) return Unknown(block);
    std::string objection;
    std::erase_if(candidates, [&](const Version* version) {
      objection = Contradiction(block, as_read(*version));
      return !objection.empty();
    });
    if (candidates.empty()) return objection;
    if (candidates.size() == 1) *candidates[0] = as_read(*candidates[0]);
  }
  return "";
}

std::string History::Contradiction(uint64_t block, const Version& seen) const {
  const std::vector<Version>& versions = versions_[block];
  const auto before = [&](const Version& one, const Version& other) {
    return one.happened_by < other.current_until ||
           writes_[one.write].over < writes_[other.write].began;
  };
  // Both are known to have happened.
  const auto cuts_in = [&](const Version& one, const Version& swap) {
    if (swap.follows == 0 || swap.follows == one.write) return false;
    const auto expected = std::ranges::find(versions, swap.follows, &Version::write);
    return one.follows == swap.follows ||
           (expected != versions.end() && before(*expected, one) && before(one, swap));
  };
  for (const Version& other : versions) {
    if (other.write == seen.write || other.happened_by == kNever) continue;
    if (before(seen, other) && other.happened_by < seen.current_until) {
      return fmt::format("block {} reads as write {}, although write {} came after it", block,
                         seen.write, other.write);
    }
    if (cuts_in(other, seen) || cuts_in(seen, other)) {
      return fmt::format("of writes {} and {} of block {}, one cuts the other's swap in two",
                         seen.write, other.write, block);
    }
  }
  return "";
}

std::string History::AcceptLoss(ConstBytes pool) {
  std::vector<WriteId> found;
  std::vector<Moment> over;  // Of the last write that the block may hold.
  std::vector<bool> kept(writes_.size());
  Moment newest = 0;
  for (uint64_t block = 0; block < versions_.size(); ++block) {
    const auto candidates = Identify(block, pool.subspan(block * block_size_, block_size_));
    if (candidates.empty()) return Unknown(block);
    found.push_back(candidates.front()->write);
    over.push_back(0);
    for (const Version* one : candidates)
      over.back() = std::max(over.back(), writes_[one->write].over);
    if (candidates.size() > 1) continue;
    kept[found.back()] = fills_are_whole_ || writes_[found.back()].content == Content::kUnique;
    newest = std::max(newest, writes_[found.back()].began);
  }
  // A prefix that has a write has all of it, and every write that was acknowledged before it began.
  for (uint64_t block = 0; block < versions_.size(); ++block) {
    for (const Version& version : versions_[block]) {
      const Write& write = writes_[version.write];
      const bool in_prefix = kept[version.write] || (write.acknowledged && write.over < newest);
      if (in_prefix && over[block] < write.began) {
        return fmt::format("the pool is no prefix: block {} holds write {}, and lacks write {}",
                           block, found[block], version.write);
      }
    }
  }
  for (uint64_t block = 0; block < versions_.size(); ++block) {
    versions_[block] = {{found[block], now_, now_}};
  }
  for (Write& write : writes_) write.over = std::min(write.over, now_);
  return "";
}

void History::Fill(WriteId write, uint64_t block, Bytes data) const {
  const uint64_t place = writes_[write].content == Content::kUnique ? block * block_size_ : 0;
  for (uint64_t at = 0; at < block_size_; at += sizeof(uint64_t)) {
    Put(at == 0 ? write : write * (0x9e3779b97f4a7c15 + place + at), data.subspan(at));
  }
}

std::vector<History::Version*> History::Identify(uint64_t block, ConstBytes data) {
  const auto write = Load<WriteId>(data);
  if (write >= writes_.size()) return {};
  std::array<std::byte, kSector> expected;  // NOLINT(*-member-init)
  Fill(write, block, expected);
  if (std::memcmp(expected.data(), data.data(), block_size_) != 0) return {};
  std::vector<Version*> candidates;
  for (Version& version : versions_[block]) {
    const bool zeros = writes_[version.write].content == Content::kZeros;
    if (zeros ? write == 0 : write == version.write) candidates.push_back(&version);
  }
  return candidates;
}

}  // namespace brmr::sim
