#include "tests/system/harness/ledger.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace brmr::test {
namespace {

// Any change of the input changes about half the bits of the output.
uint64_t Scramble(uint64_t value) {
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  for (int round = 0; round < 3; ++round) value = ((value ^ (value >> 29)) + 1) * kGoldenRatio;
  return value ^ (value >> 32);
}

}  // namespace

Ledger::Write Ledger::Plan(uint64_t number) const {
  const uint64_t random = Scramble(Scramble(seed_) + number);
  const uint64_t blocks = random % 4 == 0 ? 1 + (random >> 8) % 16 : 1;
  const uint64_t first = (random >> 16) % (kSpan / kBlock - blocks + 1);
  return {number, first * kBlock, blocks * kBlock};
}

std::string Ledger::Block(uint64_t number, uint64_t index) const {
  std::array<uint64_t, kBlock / sizeof(uint64_t)> words{};
  if (number > 0) {
    const uint64_t step = Scramble(Scramble(seed_ + index) + number) | 1;
    words = {number, index};
    for (size_t i = 2; i < words.size(); ++i) words[i] = step * i;
  }
  return {reinterpret_cast<const char*>(words.data()), kBlock};
}

std::string Ledger::Data(const Write& write) const {
  std::string data;
  while (data.size() < write.length) {
    data += Block(write.number, (write.offset + data.size()) / kBlock);
  }
  return data;
}

Ledger::Write Ledger::Begin() {
  const Write write = Plan(++begun_);
  for (uint64_t done = 0; done < write.length; done += kBlock) {
    allowed_[(write.offset + done) / kBlock].push_back(write.number);
  }
  return write;
}

void Ledger::Acknowledge(const Write& write) {
  for (uint64_t done = 0; done < write.length; done += kBlock) {
    Settle((write.offset + done) / kBlock, write.number);
  }
}

void Ledger::Settle(uint64_t index, uint64_t number) {
  std::erase_if(allowed_[index], [&](uint64_t allowed) { return allowed < number; });
}

Result<uint64_t> Ledger::WriterOf(uint64_t index, std::string_view block) const {
  std::array<uint64_t, 2> header{};
  std::memcpy(header.data(), block.data(), sizeof(header));
  if (block == Block(header[0], index)) return header[0];
  return Fail("block {} is corrupt. It claims to be block {} of write {}", index, header[1],
              header[0]);
}

Result<> Ledger::Check(uint64_t offset, std::string_view data) {
  for (uint64_t done = 0; done < data.size(); done += kBlock) {
    const uint64_t index = (offset + done) / kBlock;
    const Result<uint64_t> number = WriterOf(index, data.substr(done, kBlock));
    if (!number) return Fail(number);
    if (std::ranges::count(allowed_[index], *number) == 0) {
      return Fail("write {} was lost: block {} holds write {}. {} writes have been sent",
                  allowed_[index].front(), index, *number, begun_);
    }
    Settle(index, *number);
  }
  return {};
}

Result<uint64_t> Ledger::FindPrefix(std::string_view span) const {
  std::vector<uint64_t> found;
  for (uint64_t index = 0; index < kSpan / kBlock; ++index) {
    const Result<uint64_t> number = WriterOf(index, span.substr(index * kBlock, kBlock));
    if (!number) return Fail(number);
    found.push_back(*number);
  }

  const uint64_t last = std::ranges::max(found);
  std::vector<uint64_t> expected(found.size());
  for (uint64_t number = 1; number <= last; ++number) {
    const Write write = Plan(number);
    std::fill_n(&expected[write.offset / kBlock], write.length / kBlock, number);
  }
  const auto [is, should] = std::ranges::mismatch(found, expected);
  if (is == found.end()) return last;
  return Fail("write {} is there, but block {} holds write {} in place of {}", last,
              is - found.begin(), *is, *should);
}

}  // namespace brmr::test
