#include "tests/sim/sim_registry.h"

namespace brmr::sim {
namespace {

constexpr Duration kLongestCall = 500ms;
constexpr Duration kLatestLanding = 2s;

}  // namespace

void SimRegistry::Read(OnValue done) {
  Call([](std::string&) {}, std::move(done));
}

void SimRegistry::Swap(std::string expected, std::string wanted, OnValue done) {
  Call(
      [&world = world_, head = head_, expected = std::move(expected),
       wanted = std::move(wanted)](std::string& value) {
        if (value != expected) return;
        value = wanted;
        if (!world.tracing()) return;
        const Membership now = DecodeMembership(value).value_or(Membership());
        std::string legs;
        for (const Membership::Leg& leg : now.legs) {
          legs += fmt::format(" {}{}", leg.current ? '+' : '-', leg.node);
        }
        world.Trace(
            "node {} registers term {}, epoch {}, master {}{}{}, legs{}, log {} from {}, {} cut at "
            "{}",
            head, now.term.value, now.epoch.value, now.master.value,
            now.handed_over ? " (handed over)" : "", now.mapped ? "" : ", unmapped", legs,
            now.log.epoch.value, now.log.start.position.value, now.log.previous.value,
            now.log.cut.value);
      },
      std::move(done));
}

void SimRegistry::Call(std::function<void(std::string& value)> effect, OnValue done) {
  // The registry may be gone when the call arrives.
  const auto arrive = [&world = world_, &ledger = ledger_, process = process_.shared_from_this(),
                       head = head_, effect = std::move(effect), done = std::move(done)] {
    if (!ledger.remote && !process->alive()) return;
    if (!ledger.out_of_reach[head] && !world.OneIn(ledger.error_odds)) {
      effect(ledger.value);
      return process->After(world.Between(20us, ledger.slowest),
                            [done, value = ledger.value] { done(value); });
    }
    const uint64_t fate = ledger.out_of_reach[head] ? 0 : world.Below(3);
    if (fate == 1) effect(ledger.value);
    if (fate == 2 && ledger.remote) {
      world.After(world.Between(1ms, kLatestLanding), [&ledger, effect] { effect(ledger.value); });
    }
    process->After(world.Between(100us, kLongestCall), [done, remote = ledger.remote] {
      done(Fail("{}", remote ? "etcd does not answer" : "the state folder cannot be used"));
    });
  };
  world_.After(world_.Between(20us, ledger_.slowest), arrive);
}

}  // namespace brmr::sim
