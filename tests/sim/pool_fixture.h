#pragma once

#include <glog/logging.h>

#include "tests/sim/shared_cluster.h"

namespace brmr::sim {

using Data = std::vector<std::byte>;

// A simulated pool that a test drives step by step. It is mapped, with node 0 as its master.
template <typename Nodes>
class PoolOn : public World, public Nodes {
 public:
  using Pending = std::shared_ptr<std::optional<Outcome>>;

  using Nodes::head;

  explicit PoolOn(const Blueprint& blueprint = {}, uint64_t seed = 1)
      : World(seed), Nodes(*this, blueprint) {
    FLAGS_minloglevel = google::GLOG_ERROR;
    CHECK(this->Open()) << this->Describe();
  }

  struct Ended {
    std::optional<Outcome> outcome;  // None if it did not end in time.
    Data data;
    Command::Answer answer;
  };

  // The result is empty until the command completes.
  std::shared_ptr<Ended> Begin(size_t node, Order order) {
    auto ended = std::make_shared<Ended>();
    this->Submit(
        node, std::move(order), [ended](std::optional<Outcome> outcome, const Command& command) {
          *ended = {outcome, Data(command.data.begin(), command.data.end()), command.answer};
        });
    return ended;
  }

  Ended Run(size_t node, Order order, Duration patience = 10s) {
    const std::shared_ptr<Ended> ended = Begin(node, std::move(order));
    RunUntil([&] { return ended->outcome.has_value(); }, patience);
    return *ended;
  }

  Pending BeginWrite(size_t node, uint64_t offset, Data data) {
    const auto ended = Begin(node, {Command::Kind::kWrite, ByteOffset(offset), std::move(data)});
    return {ended, &ended->outcome};
  }

  // Whether it is acknowledged within the time.
  bool Write(size_t node, uint64_t offset, Data data, Duration patience = 10s) {
    return Run(node, {Command::Kind::kWrite, ByteOffset(offset), std::move(data)}, patience)
               .outcome == Outcome::kDone;
  }

  // Empty if the read fails.
  Data Read(size_t node, uint64_t offset, uint64_t length) {
    const Ended read = Run(node, {Command::Kind::kRead, ByteOffset(offset), Data(length)});
    return read.outcome == Outcome::kDone ? read.data : Data();
  }

  // Starts whichever node is down, and waits for full protection.
  bool Recover() {
    return RunUntil(
        [this] {
          this->StartAll();
          return this->Protected();
        },
        20s);
  }

  Result<> Map(size_t node, bool accept_data_loss, Claim claim = Claim::kGranted) {
    MapOptions options = this->map_options(claim);
    options.accept_data_loss = accept_data_loss;
    return this->Await([&](Done done) { head(node)->Map(options, std::move(done)); });
  }

  Result<> Promote(size_t node, bool vouched) {
    return this->Await([&](Done done) { head(node)->Promote(vouched, std::move(done)); });
  }

  Result<> Switchover(size_t node) {
    return this->Await([&](Done done) { head(node)->Switchover(std::move(done)); });
  }

  [[nodiscard]] HeadStatus Status(size_t node) const { return head(node)->Status(); }
};

class Pool : public PoolOn<SharedCluster> {
 public:
  explicit Pool(const Blueprint& blueprint = {}, uint64_t seed = 1) : PoolOn(blueprint, seed) {}

  [[nodiscard]] Superblock Stored() const { return StoredAt(0); }

  void StallWrites(bool stalled) { path(0).writes_stalled = path(1).writes_stalled = stalled; }

  void Damage(StoreOffset sector) {
    shelf.platter.Write(sector, Data(Platter::kUnit, std::byte{0x5a}), /*durable=*/true);
  }
};

inline Data Filled(uint64_t length, uint64_t value) {
  Data data(length, std::byte(value));
  return data;
}

}  // namespace brmr::sim
