#include "tests/sim/history.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "engine/types.h"

namespace brmr::sim {

History::History(uint64_t blocks, uint32_t block_size)
    : block_size_(block_size),
      writes_{{.blocks = blocks, .over = 0, .acknowledged = true}},
      versions_(blocks, {{0, 0, 0}}) {}

History::WriteId History::BeginWrite(uint64_t first, Bytes data) {
  const WriteId write = writes_.size();
  writes_.push_back({.first = first, .blocks = data.size() / block_size_, .began = Tick()});
  for (uint64_t i = 0; i < writes_[write].blocks; ++i) {
    Fill(write, first + i, data.subspan(i * block_size_, block_size_));
    versions_[first + i].push_back({write, kNever, now_});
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

std::string History::EndRead(Moment began, uint64_t first, ConstBytes data) {
  Tick();
  for (uint64_t block = first; !data.empty(); ++block, data = data.subspan(block_size_)) {
    Version* seen = Identify(block, data.first(block_size_));
    if (seen == nullptr) return fmt::format("block {} holds bytes that nobody wrote there", block);
    seen->happened_by = std::min(seen->happened_by, now_);
    seen->current_until = std::max(seen->current_until, began);
    for (const Version& other : versions_[block]) {
      const bool other_is_later = seen->happened_by < other.current_until ||
                                  writes_[seen->write].over < writes_[other.write].began;
      if (&other != seen && other_is_later && other.happened_by < seen->current_until) {
        return fmt::format("block {} reads as write {}, although write {} came after it", block,
                           seen->write, other.write);
      }
    }
  }
  return "";
}

std::string History::AcceptLoss(ConstBytes pool) {
  std::vector<WriteId> found;
  std::vector<bool> kept(writes_.size());
  Moment newest = 0;
  for (uint64_t block = 0; block < versions_.size(); ++block) {
    const Version* version = Identify(block, pool.subspan(block * block_size_, block_size_));
    if (version == nullptr)
      return fmt::format("block {} holds bytes that nobody wrote there", block);
    found.push_back(version->write);
    kept[version->write] = true;
    newest = std::max(newest, writes_[version->write].began);
  }
  // A prefix that has a write has all of it, and every write that was acknowledged before it began.
  for (uint64_t block = 0; block < versions_.size(); ++block) {
    for (const Version& version : versions_[block]) {
      const Write& write = writes_[version.write];
      const bool in_prefix = kept[version.write] || (write.acknowledged && write.over < newest);
      if (in_prefix && writes_[found[block]].over < write.began) {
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
  for (uint64_t at = 0; at < block_size_; at += sizeof(uint64_t)) {
    Put(at == 0 ? write : write * (0x9e3779b97f4a7c15 + block * block_size_ + at),
        data.subspan(at));
  }
}

History::Version* History::Identify(uint64_t block, ConstBytes data) {
  const auto write = Load<WriteId>(data);
  std::array<std::byte, kSector> expected;  // NOLINT(*-member-init)
  Fill(write, block, expected);
  if (std::memcmp(expected.data(), data.data(), block_size_) != 0) return nullptr;
  for (Version& version : versions_[block]) {
    if (version.write == write) return &version;
  }
  return nullptr;
}

}  // namespace brmr::sim
