#include "engine/arbiter/write_gate.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "base/loop.h"

namespace brmr {
namespace {

struct RecordingDisk final : Disk {
  void Submit(DiskOp& op) override { ops.push_back(&op); }

  std::vector<DiskOp*> ops;
};

struct Zeroing final : DiskOp {
  explicit Zeroing(uint64_t bytes) {
    kind = Kind::kZero;
    offset = StoreOffset(kMiB);
    length = bytes;
  }
  void Finish(int error) override { result = error; }

  std::optional<int> result;
};

// Some disks run WRITE SAME for a head that their reservation keeps from writing.
TEST(WriteGateTest, ZeroingReachesAReservedDiskAsAPlainWrite) {
  Loop loop;
  RecordingDisk disk;
  WriteGate gate(loop, disk, [] {});
  gate.Open();
  std::array zeroings = {Zeroing(512), Zeroing(16 * kMiB), Zeroing(256 * kKiB)};
  for (Zeroing& zeroing : zeroings) gate.Submit(zeroing);

  ASSERT_EQ(disk.ops.size(), zeroings.size());
  for (size_t i = 0; i < zeroings.size(); ++i) {
    DiskOp& op = *disk.ops[i];
    ASSERT_EQ(op.kind, DiskOp::Kind::kWrite);
    EXPECT_EQ(op.offset, StoreOffset(kMiB));
    EXPECT_EQ(op.length, zeroings.at(i).length);
    ASSERT_EQ(op.from.size(), 1U);
    EXPECT_EQ(static_cast<uint64_t>(std::ranges::count(op.from[0], std::byte{0})), op.length);
    op.Finish(0);
    EXPECT_EQ(zeroings.at(i).result, 0);
  }
}

}  // namespace
}  // namespace brmr
