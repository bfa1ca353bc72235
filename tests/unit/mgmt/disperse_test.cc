#include <fstream>

#include "tests/unit/mgmt/mirror.h"

namespace brmr {
namespace {

using testing::AllOf;
using testing::HasSubstr;

// Nodes from "a" to "g", with their stores in "a.disk" and so on. There is no etcd.
class Dispersed : public Mirror {
 protected:
  Dispersed() {
    for (const char* node : {"e", "f", "g"}) Configure(node);
  }

  void Create(const std::string& nodes, const std::string& options) {
    std::string list;
    for (const char node : nodes) {
      Start({node});
      list += std::string(list.empty() ? "" : ",") + node;
    }
    Must("a", "pool create db --layout disperse --nodes " + list + " " + options);
  }

  // Maps it, and writes 'x'.
  void Serve(const std::string& nodes, int redundancy) {
    Create(nodes, fmt::format("--redundancy {} --size 12M --log-size 1M", redundancy));
    for (const char node : nodes) Must({node}, fmt::format("store create db @{}.disk", node));
    Must("a", "map db");
    AwaitProtection();
    WriteBlock("b", 'x');
  }

  void MakeFile(const std::string& name, uint64_t size) {
    std::ofstream(folder_ / name).put('\0');
    std::filesystem::resize_file(folder_ / name, size);
  }
};

TEST_F(Dispersed, FourPlusTwoTakesAQuarterOfThePoolOnEachLegAndDoesWithoutAnyTwo) {
  Serve("abcdef", 2);
  EXPECT_EQ(OnDisk("f.disk").geometry.size, 3 * kMiB);
  for (const char* head : {"a", "b"}) {
    EXPECT_EQ(Target(head)->device.geometry.size, 12 * kMiB);
    EXPECT_EQ(Target(head)->device.geometry.block_size, OnDisk("a.disk").striping.block_size);
  }
  EXPECT_FALSE(Target("c"));
  Must("a", "store remove db");
  Stop("c");
  EXPECT_EQ(ReadBlock("b"), 'x');
  WriteBlock("b", 'y');
  EXPECT_THAT(Refused("f", "store remove db --force"), HasSubstr("it needs 4 current legs"));

  Must("a", "store add db @a.disk");
  Start("c");
  Must("c", "store replace db @c.new --force");
  AwaitProtection();
  Must("a", "unmap db");
  Stop("e");
  Stop("f");
  Must("a", "map db");
  EXPECT_EQ(ReadBlock("a"), 'y');
}

TEST_F(Dispersed, ThePoolsSizeFollowsFromTheFirstDisk) {
  Create("abc", "--data 2");
  MakeFile("a.disk", 62 * kMiB);
  MakeFile("b.disk", 100 * kMiB);
  MakeFile("c.disk", 61 * kMiB);
  EXPECT_THAT(Must("a", "store create db @a.disk"),
              AllOf(HasSubstr(": 8 MiB"), HasSubstr("a log of 32 MiB")));
  Must("b", "store create db @b.disk");
  EXPECT_EQ(OnDisk("b.disk").shape(), OnDisk("a.disk").shape());
  EXPECT_THAT(Refused("c", "store create db @c.disk"),
              AllOf(HasSubstr("too small"), HasSubstr("at most 6 MiB")));
}

TEST_F(Dispersed, BelowKLegsItIsBlockedAndComesBackByItself) {
  Serve("abcd", 1);
  Stop("c");
  WriteBlock("a", 'y');
  Stop("d");
  EXPECT_TRUE(Eventually([&] {
    const control::PoolStatus status = Status("b");
    return status.state() == "blocked" && status.reason().find("waits for d") != std::string::npos;
  })) << Status("b").reason();
  Start("d");
  EXPECT_EQ(ReadBlock("a"), 'y');
  Start("c");
  AwaitProtection();
}

TEST_F(Dispersed, StoresThatWereSwappedAreNamedAndNeverUsed) {
  Serve("abcd", 2);
  Stop("c");
  Stop("d");
  WriteBlock("a", 'y');
  Copy("c.disk", "spare");
  Copy("d.disk", "c.disk");
  Copy("spare", "d.disk");
  Start("c");
  Start("d");
  EXPECT_TRUE(Eventually([&] { return States("a") == "a:current b:current c:failed d:failed"; }));
  EXPECT_THAT(Status("a").legs(2).reason(), AllOf(HasSubstr("made on d"), HasSubstr("swapped")));
  EXPECT_THAT(Refused("c", "store add db @c.disk"), HasSubstr("swapped, give it back to d"));
  EXPECT_EQ(ReadBlock("b"), 'y');

  Must("c", "store add db @d.disk");
  Must("d", "store add db @c.disk");
  AwaitProtection();
  Must("a", "verify db");
}

TEST_F(Dispersed, ANewNodeTakesOnlyThePlaceOfOneThatWasRemoved) {
  Serve("abc", 1);
  Start("d");
  EXPECT_THAT(Refused("a", "leg add db d"), HasSubstr("brmr leg remove db"));
  Must("a", "leg remove db c --force");
  WriteBlock("a", 'y');
  Must("a", "leg add db d");
  Must("d", "store create db @d.disk");
  AwaitProtection();
  EXPECT_EQ(OnDisk("d.disk").leg, NodeId(2));
  Must("a", "store remove db");
  EXPECT_EQ(ReadBlock("b"), 'y');
}

TEST_F(Dispersed, ItGrowsAndComesBackFromItsStoresAlone) {
  Serve("abc", 1);
  EXPECT_THAT(Must("c", "pool resize db --size 20M"), HasSubstr("from 12 MiB to 20 MiB"));
  EXPECT_EQ(Target("b")->device.geometry.size, 20 * kMiB);
  EXPECT_EQ(std::filesystem::file_size(folder_ / "c.disk"),
            OnDisk("c.disk").geometry.data_offset.value + 10 * kMiB);
  Must("a", "unmap db");
  Must("a", "pool delete db --force");
  for (const std::string& node : kLegs) Must(node, "store add db @" + node + ".disk");
  Must("a", "map db");
  EXPECT_EQ(Target("a")->device.geometry.size, 20 * kMiB);
  EXPECT_EQ(ReadBlock("a"), 'x');
  EXPECT_THAT(Refused("a", "leg add db d"), HasSubstr("can have no more"));
}

}  // namespace
}  // namespace brmr
