#include "engine/arbiter/reservation.h"

#include <gmock/gmock.h>

#include "engine/arbiter/abort_probe.h"
#include "tests/unit/arbiter/fake_scsi_disk.h"

namespace brmr {
namespace {

using Standing = Reservation::Standing;
using Paths = std::set<std::string>;
using testing::HasSubstr;

constexpr Uuid kPool{{0x12, 0x34, 0x56}};

bool Won(const Result<bool>& verdict) { return verdict.value(); }

// Two heads on one disk.
struct Shelf {
  Reservation Head(const std::string& host) {
    return {{.list_paths = disk.PathsOf(host),
             .random = [this] { return tenures++; },
             .sleep = [this](Duration time) { slept += time; }},
            "mpatha",
            kPool,
            NodeId(host == "a" ? 0 : 1)};
  }

  // Runs `step`, frozen before its command number `index` while `meanwhile` runs.
  // False if it has no such command.
  bool Freeze(int index, const std::function<void()>& step,
              const std::function<void()>& meanwhile) {
    disk.before_command = [&](const std::string&) {
      if (index-- == 0) meanwhile();
    };
    step();
    disk.before_command = [](const std::string&) {};
    return index < 0;
  }

  FakeScsiDisk disk;
  uint64_t tenures = 0;
  Duration slept{};
  Reservation a = Head("a");
  Reservation b = Head("b");
};

class ReservationTest : public testing::Test, public Shelf {
  void SetUp() override { ASSERT_TRUE(Won(a.Acquire(Claim::kIfFree))); }
};

TEST_F(ReservationTest, OnlyTheMasterIsRegistered) {
  EXPECT_FALSE(Won(b.Acquire(Claim::kIfFree)));
  EXPECT_FALSE(Won(b.Acquire(Claim::kGranted)));
  EXPECT_EQ(disk.Registered(), (Paths{"a0", "a1"}));
  EXPECT_EQ(disk.HolderKey()->value, 0x6272'12345'0'000001U);
  EXPECT_TRUE(disk.persists());
}

TEST_F(ReservationTest, ForceAbortsTheOldMastersWrites) {
  EXPECT_TRUE(Won(b.Acquire(Claim::kByForce)));
  EXPECT_EQ(disk.Registered(), (Paths{"b0", "b1"}));
  EXPECT_EQ(disk.aborts(), 1);
  EXPECT_EQ(slept, Duration::zero());
  EXPECT_EQ(a.Check(), Standing::kLost);
}

TEST_F(ReservationTest, PlainDiskIsGivenTimeToFinishOldWrites) {
  disk.can_abort = disk.can_persist = false;
  EXPECT_TRUE(Won(b.Acquire(Claim::kByForce)));
  EXPECT_EQ(disk.Registered(), (Paths{"b0", "b1"}));
  EXPECT_EQ(slept, Reservation::kSettle);
}

TEST_F(ReservationTest, HolderLearnsWhetherTheDiskAbortsAndChangesNothing) {
  const DiskPaths paths = *disk.PathsOf("a")();
  disk.SetDown("a0", true);
  EXPECT_TRUE(AbortsOnPreempt(paths).value());
  disk.can_abort = false;
  EXPECT_FALSE(AbortsOnPreempt(paths).value());
  EXPECT_EQ(disk.Registered(), (Paths{"a0", "a1"}));
  EXPECT_EQ(disk.aborts(), 0);
  a.Release(true);
  EXPECT_FALSE(AbortsOnPreempt(paths).has_value());
}

TEST_F(ReservationTest, ConflictOnAPathWithoutTheKeyIsNoProofThatTheDiskAborts) {
  const DiskPaths paths = *disk.PathsOf("a")();
  disk.Plant("a1", *disk.HolderKey(), /*holds=*/true);
  disk.Forget("a0");
  disk.can_abort = false;
  disk.checks_key_first = true;
  EXPECT_FALSE(AbortsOnPreempt(paths).value());
}

TEST_F(ReservationTest, RestartedHeadDisplacesItsEarlierTenureOnADeadPath) {
  const ReservationKey earlier = *disk.HolderKey();
  disk.SetDown("a0", true);
  EXPECT_TRUE(Won(Head("a").Acquire(Claim::kIfFree)));
  EXPECT_NE(*disk.HolderKey(), earlier);
  EXPECT_EQ(disk.Registered(), Paths{"a1"});
}

TEST_F(ReservationTest, StrangerIsNamedAndNeverPreempted) {
  disk.Plant("x", {0xfeed}, true);
  EXPECT_THAT(b.Acquire(Claim::kByForce).error().message, HasSubstr("stranger, with key 0xfeed"));
  disk.Plant("x", ReservationKey::Of(Uuid{{9}}, NodeId(1), 7), true);
  EXPECT_THAT(b.Acquire(Claim::kByForce).error().message, HasSubstr("another brmr pool"));
  EXPECT_EQ(disk.Registered(), (Paths{"a0", "a1", "x"}));
}

TEST_F(ReservationTest, StaleRegistrationsGoAndAStrangersStays) {
  disk.Plant("b0", ReservationKey::Of(kPool, NodeId(1), 77), false);
  disk.Plant("x", {0xfeed}, false);
  EXPECT_EQ(a.Check(), Standing::kHeld);
  EXPECT_TRUE(disk.TakesWrite("b0")) << "it might have been a takeover under way";
  EXPECT_EQ(a.Check(), Standing::kHeld);
  EXPECT_EQ(disk.Registered(), (Paths{"a0", "a1", "x"}));

  disk.Plant("b1", ReservationKey::Of(kPool, NodeId(1), 78), false);
  EXPECT_TRUE(Won(Head("a").Acquire(Claim::kIfFree)));
  EXPECT_EQ(disk.Registered(), (Paths{"a0", "a1", "x"}));
}

TEST_F(ReservationTest, PathThatWasDownDuringTheTakeoverGetsTheKey) {
  disk.SetDown("b0", true);
  EXPECT_TRUE(Won(b.Acquire(Claim::kByForce)));
  EXPECT_EQ(b.Check(), Standing::kHeld);
  disk.SetDown("b0", false);
  EXPECT_EQ(b.Check(), Standing::kPathLacksKey);
  EXPECT_EQ(b.Mend(), Standing::kHeld);
  EXPECT_EQ(b.Check(), Standing::kHeld);
  EXPECT_EQ(disk.Registered(), (Paths{"b0", "b1"}));
}

TEST_F(ReservationTest, DeadPathsAreNamed) {
  disk.SetDown("a0", true);
  disk.SetDown("a1", true);
  EXPECT_EQ(a.Check(), Standing::kUnknown);
  EXPECT_EQ(a.Mend(), Standing::kUnknown);
  EXPECT_THAT(a.Acquire(Claim::kByForce).error().message, HasSubstr("a0 is down; a1 is down"));
}

TEST_F(ReservationTest, DiskThatForgotIsLostUntilItIsAcquiredAgain) {
  disk.Forget("a0");
  disk.Forget("a1");
  EXPECT_EQ(a.Mend(), Standing::kLost);
  EXPECT_EQ(disk.Registered(), Paths{});
  EXPECT_TRUE(Won(a.Acquire(Claim::kIfFree)));
}

TEST_F(ReservationTest, ReleaseFreesAReservationThatADeadPathHolds) {
  disk.SetDown("a0", true);
  a.Release(false);
  EXPECT_EQ(disk.Registered(), Paths{});
}

TEST_F(ReservationTest, ReleaseByADeposedMasterDisturbsNothing) {
  EXPECT_TRUE(Won(b.Acquire(Claim::kByForce)));
  a.Release(false);
  EXPECT_EQ(b.Check(), Standing::kHeld);
  EXPECT_EQ(disk.Registered(), (Paths{"b0", "b1"}));
}

TEST_F(ReservationTest, FrozenMasterStaysFencedAfterItsSuccessorLetsGo) {
  EXPECT_TRUE(Won(b.Acquire(Claim::kByForce)));
  b.Release(false);
  EXPECT_FALSE(disk.TakesWrite("a0"));
  EXPECT_EQ(a.Mend(), Standing::kLost);

  EXPECT_TRUE(Won(a.Acquire(Claim::kIfFree)));
  a.Release(false);
  EXPECT_EQ(disk.Registered(), Paths{});
}

TEST_F(ReservationTest, ReleaseLeavesNothingOnceTheDeposedHeadHasStoodDown) {
  EXPECT_TRUE(Won(b.Acquire(Claim::kByForce)));
  b.Release(true);
  EXPECT_EQ(disk.Registered(), Paths{});
}

TEST(ReservationRace, MasterFrozenAnywhereInAMendNeverWinsBackAccess) {
  int index = 0;
  for (;; ++index) {
    Shelf shelf;
    ASSERT_TRUE(Won(shelf.a.Acquire(Claim::kIfFree)));
    Standing standing{};
    if (!shelf.Freeze(
            index, [&] { standing = shelf.a.Mend(); },
            [&] { EXPECT_TRUE(Won(shelf.b.Acquire(Claim::kByForce))); })) {
      break;
    }
    EXPECT_EQ(standing, Standing::kLost) << index;
    EXPECT_EQ(shelf.disk.Registered(), (Paths{"b0", "b1"})) << index;
  }
  EXPECT_GE(index, 6);
}

TEST(ReservationRace, HeadsThatAcquireTogetherLeaveOneWriter) {
  for (const Claim first : {Claim::kIfFree, Claim::kByForce}) {
    for (const Claim second : {Claim::kIfFree, Claim::kByForce}) {
      for (const std::string earlier : {"", "a", "b"}) {
        for (int index = 0;; ++index) {
          SCOPED_TRACE(fmt::format("{} {} '{}' {}", int(first), int(second), earlier, index));
          Shelf shelf;
          if (!earlier.empty()) std::ignore = shelf.Head(earlier).Acquire(Claim::kIfFree);
          bool a_won = false;
          bool b_won = false;
          if (!shelf.Freeze(
                  index, [&] { a_won = Won(shelf.a.Acquire(first)); },
                  [&] { b_won = Won(shelf.b.Acquire(second)); })) {
            break;
          }
          const bool a_holds = a_won && shelf.a.Check() == Standing::kHeld;
          const bool b_holds = b_won && shelf.b.Check() == Standing::kHeld;
          ASSERT_NE(a_holds, b_holds);
          EXPECT_EQ(shelf.disk.Registered(), a_holds ? (Paths{"a0", "a1"}) : (Paths{"b0", "b1"}));
          if (first != Claim::kByForce) {
            EXPECT_EQ(b_holds, b_won);
          }
        }
      }
    }
  }
}

TEST(ReservationRace, TakeoverSurvivesAPathThatDiesAnywhereInIt) {
  for (const std::string path : {"b0", "b1"}) {
    for (int index = 0;; ++index) {
      Shelf shelf;
      ASSERT_TRUE(Won(shelf.a.Acquire(Claim::kIfFree)));
      if (!shelf.Freeze(
              index, [&] { EXPECT_TRUE(Won(shelf.b.Acquire(Claim::kByForce))) << index; },
              [&] { shelf.disk.SetDown(path, true); })) {
        break;
      }
      EXPECT_FALSE(shelf.disk.TakesWrite("a0") || shelf.disk.TakesWrite("a1")) << index;
    }
  }
}

}  // namespace
}  // namespace brmr
