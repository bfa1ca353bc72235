#pragma once

#include <array>

#include "engine/separate/registry.h"
#include "engine/store/membership.h"
#include "tests/sim/world.h"

namespace brmr::sim {

// What a registry holds, and what ails it: etcd, or one head's file.
struct Ledger {
  std::string value;
  bool remote = false;  // A swap is on its own once sent, and may land after its process died.
  Duration slowest = 2ms;
  std::array<bool, kHeads> out_of_reach{};
  uint64_t error_odds = 0;  // One call in this many fails. A swap may land all the same.

  void Mend() {
    out_of_reach = {};
    error_odds = 0;
  }
};

// A ledger as one process of a head sees it.
class SimRegistry final : public Registry {
 public:
  SimRegistry(World& world, Ledger& ledger, Process& process, size_t head)
      : world_(world), ledger_(ledger), process_(process), head_(head) {}

  void Read(OnValue done) override;
  void Swap(std::string expected, std::string wanted, OnValue done) override;

 private:
  void Call(std::function<void(std::string& value)> effect, OnValue done);

  World& world_;
  Ledger& ledger_;
  Process& process_;
  size_t head_;
};

}  // namespace brmr::sim
