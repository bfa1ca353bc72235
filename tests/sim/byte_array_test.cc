// The engine against the plainest thing that stores bytes.
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "tests/sim/pool_fixture.h"

namespace brmr::sim {
namespace {

enum class Step {
  kWrite,
  kBurst,
  kRead,
  kIdle,
  kCrashBoth,
  kLoseOneRing,
  kTearAWrite,
  kSwitchover
};

class Comparison {
 public:
  Comparison(const Blueprint& blueprint, uint64_t seed)
      : pool_(blueprint, seed), array_(blueprint.size) {}

  void Take(Step step) {
    const size_t master = pool_.Master().value();
    switch (step) {
      case Step::kWrite:
        return Write(1, pool_.Below(2));
      case Step::kBurst:
        return Write(40, master);
      case Step::kRead:
        return Compare(Draw().first, geometry().block_size);
      case Step::kIdle:
        return pool_.RunFor(pool_.Between(1ms, 2s));
      case Step::kCrashBoth:
        pool_.Crash(0);
        pool_.Crash(1);
        pool_.shelf.platter.LoseCache();
        break;
      case Step::kLoseOneRing:
        pool_.Crash(master);
        pool_.PowerOff(pool_.Below(2));
        break;
      case Step::kTearAWrite:
        return TearAWrite(master);
      case Step::kSwitchover:
        RC_ASSERT(pool_.Await([&](Done done) { pool_.head(master)->Switchover(std::move(done)); })
                      .has_value());
        break;
    }
    RC_ASSERT(pool_.Recover());
  }

  void CompareAll() {
    for (uint64_t offset = 0; offset < array_.size(); offset += geometry().MaxTransfer()) {
      Compare(offset, geometry().MaxTransfer());
    }
  }

 private:
  [[nodiscard]] const Geometry& geometry() const { return pool_.geometry(); }

  // An offset, and random bytes to put there.
  std::pair<uint64_t, Data> Draw() {
    const uint64_t block = geometry().block_size;
    const uint64_t offset = block * pool_.Below(array_.size() / block);
    const uint64_t length = block * (1 + pool_.Below(geometry().MaxTransfer() / block));
    Data data(std::min(length, array_.size() - offset));
    for (size_t at = 0; at < data.size(); at += 8) Put(pool_.Random(), Bytes(data).subspan(at));
    return {offset, std::move(data)};
  }

  // A change of any kind. It is done to the array, and so gives the outcome that it has to have.
  std::pair<Order, Outcome> DrawChange() {
    auto [offset, data] = Draw();
    const uint64_t block = geometry().block_size;
    Order order{Command::Kind::kWrite, ByteOffset(offset), std::move(data)};
    const Bytes rest = Bytes(array_).subspan(offset);
    const uint64_t draw = pool_.Below(8);
    if (draw < 2) {
      order.kind = Command::Kind::kFill;
      order.length = block * (1 + pool_.Below(rest.size() / block));
      order.data.resize(draw * block);
      for (size_t at = 0; at < order.length; ++at) {
        rest[at] = order.data.empty() ? std::byte{0} : order.data[at % block];
      }
    } else if (draw == 2) {
      order.kind = Command::Kind::kOrWrite;
      std::ranges::transform(order.data, rest, rest.begin(), std::bit_or());
    } else if (draw == 3) {
      order.kind = Command::Kind::kCompareAndWrite;
      order.data.resize(block);
      order.data.insert(order.data.begin(), rest.data(), rest.data() + block);
      if (pool_.OneIn(3)) {
        order.data[pool_.Below(block)] ^= std::byte{1};
        return {order, Outcome::kMiscompare};
      }
      std::ranges::copy(ConstBytes(order.data).last(block), rest.begin());
    } else {
      std::ranges::copy(order.data, rest.begin());
    }
    return {order, Outcome::kDone};
  }

  // One head keeps the order in which it is given changes, even while they overlap and wait for
  // room.
  void Write(int count, size_t node) {
    std::vector<std::pair<std::shared_ptr<Pool::Ended>, Outcome>> changes;
    for (; count > 0; --count) {
      auto [order, outcome] = DrawChange();
      changes.emplace_back(pool_.Begin(node, std::move(order)), outcome);
    }
    RC_ASSERT(pool_.RunUntil([this] { return pool_.commands_in_flight() == 0; }, 10s));
    for (const auto& [ended, outcome] : changes) RC_ASSERT(bool{ended->outcome == outcome});
  }

  // The master loses power while the record is on its way to the peer and to the journal.
  void TearAWrite(size_t master) {
    const auto [offset, data] = Draw();
    if (pool_.OneIn(2)) pool_.network.links_stalled = true;
    const Pool::Pending write = pool_.BeginWrite(master, offset, data);
    pool_.RunFor(pool_.Between(2us, 4ms));
    const bool acknowledged = *write == Outcome::kDone;
    pool_.PowerOff(master);
    pool_.network.links_stalled = false;
    RC_ASSERT(pool_.Recover());
    if (acknowledged || pool_.Read(0, offset, data.size()) == data) {
      std::memcpy(&array_[offset], data.data(), data.size());
    }
    Compare(offset, data.size());
  }

  void Compare(uint64_t offset, uint64_t length) {
    length = std::min(length, array_.size() - offset);
    const Data read = pool_.Read(pool_.Below(2), offset, length);
    RC_ASSERT(AsText(read) == AsText(ConstBytes(array_).subspan(offset, length)));
  }

  Pool pool_;
  Data array_;
};

// RC_PARAMS="seed=N max_success=M" runs other cases, or more.
TEST(ByteArrayTest, APoolHoldsWhatAnArrayWould) {
  setenv("RC_PARAMS", "seed=1 max_success=200", /*overwrite=*/0);  // NOLINT(concurrency-mt-unsafe)
  EXPECT_TRUE(rc::check([] {
    const Blueprint blueprint{
        .size = 4096 * *rc::gen::inRange<uint64_t>(8, 100),
        .block_size = *rc::gen::element(512U, 4096U),
        .log_size = *rc::gen::element(64 * kKiB, 80 * kKiB, 256 * kKiB),
        .arbiter = *rc::gen::element(ArbiterKind::kLock, ArbiterKind::kReservation),
        .durability = *rc::gen::element(Durability::kRam, Durability::kRam, Durability::kDisk)};
    Comparison comparison(blueprint, *rc::gen::noShrink(rc::gen::arbitrary<uint64_t>()));
    const auto steps =
        rc::gen::resize(rc::kNominalSize, rc::gen::inRange(0, int(Step::kSwitchover) + 1));
    for (const int step : *rc::gen::container<std::vector<int>>(steps)) comparison.Take(Step(step));
    comparison.CompareAll();
  }));
}

}  // namespace
}  // namespace brmr::sim
