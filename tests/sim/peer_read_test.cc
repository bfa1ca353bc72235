// When the peer serves a read itself, and when it leaves it to the master.
#include <gmock/gmock.h>

#include "tests/sim/pool_fixture.h"

namespace brmr::sim {
namespace {

// Block 0 is on the disk alone, and block 1 in the log.
void WriteBothPlaces(Pool& pool) {
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.RunFor(3s);
  ASSERT_TRUE(pool.Write(0, 512, Filled(512, 2)));
}

Data BothBlocks() {
  Data data = Filled(512, 1);
  data.resize(1024, std::byte{2});
  return data;
}

TEST(PeerReadTest, ThePeerReadsItsOwnDiskAndRing) {
  Pool pool;
  WriteBothPlaces(pool);
  pool.path(0).stalled = true;
  EXPECT_EQ(pool.Read(1, 0, 1024), BothBlocks());
  EXPECT_EQ(pool.Status(1).served_as_peer, 1);
  EXPECT_EQ(pool.Status(0).log.reads, 0);
}

TEST(PeerReadTest, APeerWhoseDiskStallsAsksTheMaster) {
  Pool pool;
  WriteBothPlaces(pool);
  pool.path(1).stalled = true;
  EXPECT_EQ(pool.Read(1, 0, 1024), BothBlocks());
  EXPECT_EQ(pool.Status(1).served_as_peer, 0);
}

TEST(PeerReadTest, APeerThatLacksAnAcknowledgedWriteAsksTheMaster) {
  Pool pool;
  WriteBothPlaces(pool);
  ASSERT_EQ(pool.Read(1, 0, 1024), BothBlocks());
  pool.network.links_stalled = true;
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 3)));
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 3));
  EXPECT_EQ(pool.Status(1).served_as_peer, 1);
}

TEST(PeerReadTest, AReadDoesNotOutliveTheRecordsThatItReliesOn) {
  Pool pool;
  WriteBothPlaces(pool);
  pool.path(1).stalled = true;
  const auto read = pool.Begin(1, {Command::Kind::kRead, ByteOffset(0), Data(1024)});
  for (uint64_t lapped = 0; lapped < 2 * pool.geometry().log_size; lapped += 8192) {
    ASSERT_TRUE(pool.Write(0, 8192, Filled(8192, 7)));
  }
  pool.path(1).stalled = false;
  ASSERT_TRUE(pool.RunUntil([&] { return read->outcome.has_value(); }, 5s));
  EXPECT_EQ(read->data, BothBlocks());
}

TEST(PeerReadTest, ThePeerSeesAChunkThatWasNewSinceItsLastRead) {
  Pool pool;
  ASSERT_EQ(pool.Read(1, 0, 512), Filled(512, 0));
  ASSERT_TRUE(pool.Write(0, 0, Filled(512, 1)));
  pool.RunFor(3s);
  EXPECT_EQ(pool.Read(1, 0, 512), Filled(512, 1));
  EXPECT_EQ(pool.Status(1).served_as_peer, 2);
}

}  // namespace
}  // namespace brmr::sim
