#include "tests/sim/workload.h"

#include <algorithm>

namespace brmr::sim {
namespace {

using Kind = Command::Kind;

constexpr uint32_t kStateSize = 512;

std::vector<std::byte> AsBlock(const SharedState& state) {
  const ConstBytes bytes = std::as_bytes(std::span(state.bytes));
  std::vector<std::byte> block(bytes.begin(), bytes.end());
  block.resize(kStateSize);
  return block;
}

}  // namespace

Workload::Workload(Cluster& cluster, const Nemesis& nemesis, uint64_t largest, Tally& tally)
    : world_(cluster.world),
      cluster_(cluster),
      nemesis_(nemesis),
      tally_(tally),
      block_size_(cluster.geometry().block_size),
      blocks_(largest / block_size_, block_size_,
              /*fills_are_whole=*/cluster.shape().stripe() == block_size_),
      states_(1, kStateSize),
      holes_(largest, cluster.geometry().chunk_size),
      last_seen_(largest) {}

void Workload::SubmitOne(size_t node) {
  const uint64_t draw = world_.Below(32);
  if (draw < 13) return Write(node);
  if (draw < 16) return Fill(node);
  if (draw < 19) return Swap(node);
  if (draw < 20) return SetState(node);
  if (draw < 21) return Survey(node);
  if (draw < 22) return Submit(node, {.kind = Kind::kCheck}, [](auto, const auto&) {});
  Read(node);
}

// Half of the ranges start in the first few blocks, so that commands meet.
Workload::Range Workload::Draw(size_t node, uint64_t most_blocks) {
  const uint64_t blocks =
      cluster_.head(node)->Status().superblock.shape().pool().size / block_size_;
  const uint64_t first = world_.Below(world_.OneIn(2) ? 4 : blocks);
  return {first, std::min(blocks - first, 1 + world_.Below(most_blocks))};
}

Order Workload::OrderFor(Kind kind, Range range, uint64_t data_blocks) const {
  return {kind, ByteOffset(range.first * block_size_), Data(data_blocks * block_size_),
          range.count * block_size_};
}

void Workload::Write(size_t node) {
  const Range range =
      Draw(node, world_.OneIn(8) ? cluster_.geometry().MaxTransfer() / block_size_ : 2);
  Order order = OrderFor(Kind::kWrite, range, range.count);
  const History::WriteId write = blocks_.BeginWrite(range.first, order.data);
  Change(node, std::move(order), {&blocks_, write, nullptr},
         [this](const Command& command) { Remember(command.offset, command.data); });
}

void Workload::Fill(size_t node) {
  const Range range =
      Draw(node, world_.OneIn(2) ? 3 * cluster_.geometry().chunk_size / block_size_ : 4);
  Order order = OrderFor(Kind::kFill, range, world_.OneIn(3) ? 1 : 0);
  const History::WriteId write = blocks_.BeginFill(range.first, range.count, order.data);
  Change(node, std::move(order), {&blocks_, write, &tally_.fills}, [](const Command&) {});
}

void Workload::Swap(size_t node) {
  const Range range = Draw(node, 2);
  Order order = OrderFor(Kind::kCompareAndWrite, range, 2 * range.count);
  const Bytes expected = Bytes(order.data).first(order.length);
  std::copy_n(&last_seen_[order.offset.value], expected.size(), expected.begin());
  const History::Moment began = blocks_.BeginRead();
  const History::WriteId write =
      blocks_.BeginSwap(range.first, expected, Bytes(order.data).last(order.length));
  Change(node, std::move(order), {&blocks_, write, &tally_.swaps},
         [this, range, began](const Command& command) {
           const ConstBytes written = command.data.last(command.extent());
           Judge(blocks_.EndRead(began, range.first, command.data.first(written.size())));
           Judge(blocks_.EndRead(began, range.first, written));
           Remember(command.offset, written);
         });
}

void Workload::SetState(size_t node) {
  Order order{.kind = Kind::kSetState, .data = Data(kStateSize)};
  const History::Moment began = states_.BeginRead();
  const History::WriteId write =
      states_.BeginSwap(0, AsBlock(cluster_.head(node)->state()), order.data);
  // A superblock of several sectors can tear between them.
  if (world_.OneIn(3)) order.data.resize(2 * kSector, std::byte{1});
  Change(node, std::move(order), {&states_, write, &tally_.states_set},
         [this, began](const Command& command) {
           Judge(states_.EndRead(began, 0, command.data.first(kStateSize)));
         });
}

void Workload::Read(size_t node) {
  const Range range =
      Draw(node, world_.OneIn(8) ? cluster_.geometry().MaxTransfer() / block_size_ : 2);
  Submit(node, OrderFor(Kind::kRead, range, range.count),
         [this, node, range, began = blocks_.BeginRead()](auto outcome, const Command& read) {
           if (outcome != Outcome::kDone) return;
           world_.Trace("read of block {} on node {} ends", range.first, node);
           ++tally_.reads_checked;
           Judge(blocks_.EndRead(began, range.first, read.data));
           Remember(read.offset, read.data);
         });
}

// What is free reads as zeros.
void Workload::Survey(size_t node) {
  const Range range = Draw(node, last_seen_.size() / block_size_);
  Submit(node, OrderFor(Kind::kSurvey, range, 0),
         [this, range, began = blocks_.BeginRead()](auto outcome, const Command& survey) {
           if (outcome != Outcome::kDone || survey.answer.in_use) return;
           Judge(blocks_.EndRead(began, range.first, Data(survey.answer.bytes)));
         });
}

void Workload::Change(size_t node, Order order, Attempt attempt,
                      std::function<void(const Command&)> done) {
  world_.Trace("write {} of kind {} to node {}: {} blocks from {}", attempt.write,
               static_cast<int>(order.kind), node, order.length / block_size_,
               order.offset.value / block_size_);
  const Holes::Change change = holes_.Begin(order.offset, order.length, order.data.empty());
  Submit(
      node, std::move(order),
      [this, attempt, change, done = std::move(done), began = world_.now()](
          std::optional<Outcome> outcome, const Command& command) {
        world_.Trace("write {} of kind {} ends with {}", attempt.write,
                     static_cast<int>(command.kind), outcome ? static_cast<int>(*outcome) : -1);
        if (outcome == Outcome::kDone) {
          attempt.history->Acknowledge(attempt.write);
          holes_.End(change, /*happened=*/true);
          ++tally_.writes_acknowledged;
          if (attempt.count != nullptr) ++*attempt.count;
          done(command);
        } else if (outcome == Outcome::kStale || outcome == Outcome::kMiscompare) {
          Judge(attempt.history->Withdraw(attempt.write));
          holes_.End(change, /*happened=*/false);
        } else if (outcome && !nemesis_.cancelling() && world_.now() - began < kTimeouts.takeover) {
          // A forwarded write that is cancelled or times out may still be on its way.
          attempt.history->GiveUp(attempt.write);
        }
      });
}

void Workload::Submit(size_t node, Order order, Cluster::Ending ending) {
  const bool needs_guard = order.kind == Kind::kCheck || order.kind == Kind::kSetState;
  if (!needs_guard && world_.OneIn(2))
    return cluster_.Submit(node, std::move(order), std::move(ending));
  const SharedState& known = cluster_.head(node)->state();
  order.guard = known.version;
  cluster_.Submit(node, std::move(order),
                  [this, node, ending = std::move(ending), guarded = AsBlock(known),
                   began = states_.BeginRead()](auto outcome, const Command& command) {
                    if (outcome == Outcome::kDone) Judge(states_.EndRead(began, 0, guarded));
                    if (outcome == Outcome::kStale) {
                      ++tally_.guards_refused;
                      Judge(states_.EndRead(began, 0, AsBlock(cluster_.head(node)->state())));
                    }
                    ending(outcome, command);
                  });
}

void Workload::Audit(bool lost, Duration deadline) {
  const auto judge = [&](History& history, History::Moment began, ConstBytes found) {
    Judge(lost ? history.AcceptLoss(found) : history.EndRead(began, 0, found));
  };
  const History::Moment began = blocks_.BeginRead();
  const uint64_t size = cluster_.PoolSize();
  const uint64_t step = cluster_.geometry().MaxTransfer();
  // A write that was acknowledged past the end would be missed.
  std::ranges::fill(last_seen_, std::byte{0});
  for (uint64_t offset = 0; offset < size; offset += step) {
    const Order read{Kind::kRead, ByteOffset(offset), Data(std::min(step, size - offset))};
    if (!Insist(read, deadline,
                [this](size_t, const Command& done) { Remember(done.offset, done.data); }))
      return;
  }
  judge(blocks_, began, last_seen_);
  holes_.Settle(lost);

  // No state has this version, so the head has to learn the present one.
  Insist({.kind = Kind::kCheck, .guard = StateVersion(1)}, deadline,
         [&, asked = states_.BeginRead()](size_t node, const Command&) {
           judge(states_, asked, AsBlock(cluster_.head(node)->state()));
         });
}

bool Workload::Insist(const Order& order, Duration deadline,
                      const std::function<void(size_t, const Command&)>& done) {
  // Shared, since a command that never ends outlives this call.
  const auto answered = std::make_shared<bool>();
  while (!*answered && world_.violation().empty()) {
    const size_t node = world_.Below(kHeads);
    cluster_.Start(node);
    if (cluster_.head(node) == nullptr) {
      world_.RunFor(kTimeouts.beat());
      continue;
    }
    cluster_.Submit(node, order, [=](std::optional<Outcome> outcome, const Command& command) {
      *answered = outcome == Outcome::kDone || outcome == Outcome::kStale;
      if (*answered) done(node, command);
    });
    world_.RunFor(100us);
    const auto ended = [this] { return cluster_.commands_in_flight() == 0; };
    if (!world_.RunUntil(ended, 30 * kTimeouts.takeover)) {
      world_.Violate("a read never ends " + cluster_.Describe());
    } else if (!*answered && world_.now() > deadline) {
      world_.Violate("the pool cannot be read " + cluster_.Describe());
    }
  }
  return world_.violation().empty();
}

void Workload::Remember(ByteOffset offset, ConstBytes data) {
  std::memcpy(&last_seen_[offset.value], data.data(), data.size());
}

void Workload::Judge(const std::string& verdict) {
  if (!verdict.empty()) world_.Violate(verdict);
}

}  // namespace brmr::sim
