#pragma once

#include <gmock/gmock.h>

#include "target/scsi/block_commands.h"
#include "target/scsi/describe.h"
#include "tests/block_cdbs.h"
#include "tests/unit/target/fake_volume.h"

namespace brmr::scsi {

using namespace cdbs;  // NOLINT(google-build-using-namespace)

inline List Pattern(size_t size, size_t seed = 0) {
  List data(size);
  for (size_t i = 0; i < size; ++i) data[i] = static_cast<uint8_t>((i + seed) % 251 + 1);
  return data;
}

// Block commands by themselves, with permits that the test renews or denies.
class BlocksFixture : public testing::Test {
 protected:
  static constexpr uint64_t kBlocks = 64 * kMiB / 512;

  BlocksFixture() { Make(64 * kMiB, 512); }

  void Make(uint64_t size, uint32_t block_size, uint64_t log_size = 4 * kMiB) {
    blocks_.reset();
    device_.geometry = PlanGeometry(size, block_size, log_size).value();
    device_.volume = volume_ = std::make_shared<FakeVolume>(device_.geometry);
    blocks_.emplace(
        device_, [this](void* /*tag*/, const Reply& reply) { late_.push_back(reply); },
        [this](Permit& permit) {
          permit.version = volume_->state().version;
          return denial_;
        });
  }

  // The command's data stays in place until the test ends.
  std::optional<Reply> Start(const Sixteen& cdb, List out = {}, size_t room = 0) {
    const Bytes data_out = std::as_writable_bytes(std::span(kept_.emplace_back(std::move(out))));
    in_.assign(room, 0xee);
    const Request request{.cdb = cdb,
                          .data_in = std::as_writable_bytes(std::span(in_)),
                          .data_out = data_out,
                          .write_protected = write_protected_,
                          .session = session_};
    return blocks_->Execute(VerbOf(cdb), request, {.version = volume_->state().version});
  }

  // No sense stands for GOOD.
  Sense Run(const Sixteen& cdb, List out = {}, size_t room = 0) {
    reply_ = Start(cdb, std::move(out), room).value();
    EXPECT_EQ(reply_.status, reply_.sense == kGood ? Status::kGood : Status::kCheckCondition);
    in_.resize(std::min<size_t>(room, reply_.in_length));
    return reply_.sense;
  }

  List Ask(const Sixteen& cdb, size_t room = 2048) {
    EXPECT_EQ(Run(cdb, {}, room), kGood);
    return in_;
  }

  void Write(uint64_t block, const List& data) const {
    for (size_t at = 0; at < data.size(); at += FakePool::kUnit) {
      auto& sector = volume_->pool->sectors[block * device_.geometry.block_size + at];
      std::memcpy(sector.data(), &data[at], sector.size());
    }
  }

  List Read(uint64_t block, uint64_t count) {
    List all;
    for (const uint64_t end = block + count; block < end; block += 64) {
      const List some = Ask(Blocks(kRead, block, std::min<uint64_t>(64, end - block)), 256 * kKiB);
      all.insert(all.end(), some.begin(), some.end());
    }
    return all;
  }

  [[nodiscard]] List CopyOf(const std::vector<Segment>& segments, uint8_t id = 0) const {
    return CopyParameters(Designator(device_.uuid), segments, id);
  }

  // A valid form of each command that changes blocks. Each changes block 0, unless it is all ones.
  [[nodiscard]] std::vector<std::pair<Sixteen, List>> Changes() const {
    List swap(1024, 0xff);
    std::ranges::copy(Pattern(512), swap.begin());
    const List copy = CopyOf({{8, 0, 1}});
    return {{Blocks(kWrite, 0, 1), List(512, 0xff)},
            {Blocks(0x8e, 0, 1), List(512, 0xff)},
            {Blocks(kCompareAndWrite, 0, 1), swap},
            {Blocks(kOrWrite, 0, 1), List(512, 0xff)},
            {Blocks(kWriteSame10, 0, 1), List(512, 0xff)},
            {Blocks(kWriteSame, 0, 1, kNoDataOut), {}},
            {Unmap(24), UnmapList({{0, 1}})},
            {ExtendedCopy(copy.size()), copy}};
  }

  static constexpr Sense kGood{};

  PoolDevice device_{.uuid = Uuid::Parse("00112233-4455-4677-8899-aabbccddeeff").value()};
  std::shared_ptr<FakeVolume> volume_;
  std::deque<List> kept_;
  List in_;
  Reply reply_;
  std::vector<Reply> late_;
  std::optional<Reply> denial_;
  bool write_protected_ = false;
  uint64_t session_ = 1;
  std::optional<BlockCommands> blocks_;
};

}  // namespace brmr::scsi
