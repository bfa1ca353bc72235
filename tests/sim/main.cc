// brmr_sim FIRST_SEED COUNT runs that many trials, and stops at the first broken promise.
// brmr_sim SEED replays one, and prints all that happens in it.
#include <fmt/core.h>
#include <glog/logging.h>

#include <charconv>
#include <optional>
#include <span>

#include "tests/sim/trial.h"

namespace {

std::optional<uint64_t> ParseNumber(std::string_view text) {
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end() ? std::optional(number) : std::nullopt;
}

}  // namespace

int main(int argc, char** argv) {
  const std::span args(argv, static_cast<size_t>(argc));
  const bool replay = args.size() == 2;
  const std::optional<uint64_t> first = args.size() >= 2 ? ParseNumber(args[1]) : std::nullopt;
  const std::optional<uint64_t> count = args.size() == 3 ? ParseNumber(args[2]) : 1;
  if (!first || !count || args.size() > 3) {
    fmt::print(stderr, "usage: brmr_sim FIRST_SEED COUNT, or brmr_sim SEED to replay one\n");
    return 2;
  }
  FLAGS_minloglevel = google::GLOG_ERROR;

  brmr::sim::Tally tally;
  for (uint64_t seed = *first; seed < *first + *count; ++seed) {
    const std::string violation = brmr::sim::RunTrial(seed, replay, tally);
    if (violation.empty()) continue;
    fmt::print("seed {0} broke a promise: {1}\nTo replay it: {2} {0}\n", seed, violation, args[0]);
    return 1;
  }
  fmt::print("{} seeds kept every promise: {} faults, {} epochs, {} losses accepted\n", *count,
             tally.faults, tally.epochs, tally.losses_accepted);
  fmt::print("{} changes acknowledged: {} fills, {} swaps, {} of the shared state\n",
             tally.writes_acknowledged, tally.fills, tally.swaps, tally.states_set);
  fmt::print("{} reads checked, {} commands served by a peer, {} refused by their guards\n",
             tally.reads_checked, tally.served_by_peers, tally.guards_refused);
  return 0;
}
