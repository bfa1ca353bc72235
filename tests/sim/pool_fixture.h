#pragma once

#include <glog/logging.h>

#include "tests/sim/cluster.h"

namespace brmr::sim {

using Data = std::vector<std::byte>;

// A simulated pool that a test drives step by step. It is mapped, with node 0 as its master.
class Pool : public World, public Cluster {
 public:
  using Pending = std::shared_ptr<std::optional<Outcome>>;

  explicit Pool(const Blueprint& blueprint = {}, uint64_t seed = 1)
      : World(seed), Cluster(*this, blueprint) {
    FLAGS_minloglevel = google::GLOG_ERROR;
    CHECK(Open()) << Describe();
  }

  // The result is empty until the write completes.
  Pending BeginWrite(size_t node, uint64_t offset, Data data) {
    auto pending = std::make_shared<std::optional<Outcome>>();
    Submit(node, Command::Kind::kWrite, ByteOffset(offset), std::move(data),
           [pending](std::optional<Outcome> outcome, ConstBytes) { *pending = outcome; });
    return pending;
  }

  // Whether it is acknowledged within the time.
  bool Write(size_t node, uint64_t offset, Data data, Duration patience = 10s) {
    const Pending pending = BeginWrite(node, offset, std::move(data));
    return RunUntil([&] { return pending->has_value(); }, patience) && *pending == Outcome::kDone;
  }

  // Empty if the read fails.
  Data Read(size_t node, uint64_t offset, uint64_t length) {
    const auto read = std::make_shared<std::optional<Data>>();
    Submit(node, Command::Kind::kRead, ByteOffset(offset), Data(length),
           [read](std::optional<Outcome> outcome, ConstBytes data) {
             *read = outcome == Outcome::kDone ? Data(data.begin(), data.end()) : Data();
           });
    RunUntil([&] { return read->has_value(); }, 10s);
    return read->value_or(Data());
  }

  // Starts whichever node is down, and waits for full protection.
  bool Recover() {
    return RunUntil(
        [this] {
          Start(0);
          Start(1);
          return Protected();
        },
        20s);
  }

  Result<> Map(size_t node, bool accept_data_loss) {
    MapOptions options = map_options(Claim::kGranted);
    options.accept_data_loss = accept_data_loss;
    return Await([&](Done done) { head(node)->Map(options, std::move(done)); });
  }

  [[nodiscard]] HeadStatus Status(size_t node) const { return head(node)->Status(); }
  [[nodiscard]] Superblock Stored() const { return shelf.platter.ReadSuperblock()->superblock; }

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
