#include <fmt/format.h>
#include <glog/logging.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <csignal>
#include <optional>
#include <span>
#include <vector>

#include "tests/sim/trial.h"

namespace brmr::sim {
namespace {

constexpr const char* kUsage =
    R"(usage: brmr_sim [OPTION...] FIRST_SEED COUNT   runs that many trials
       brmr_sim [OPTION...] SEED               replays one, and prints all that happens
  --layout shared|mirror|disperse
  --faults none|KIND,...   only these, of {}
  --keep-going             does not stop at the first broken promise
)";

std::optional<Layout> LayoutNamed(std::string_view name) {
  if (name == "shared") return Layout::kShared;
  if (name == "mirror") return Layout::kMirror;
  return name == "disperse" ? std::optional(Layout::kDisperse) : std::nullopt;
}

struct Arguments {
  TrialOptions trial;
  std::string replay;  // The command, but for the seed.
  bool keep_going = false;
  std::vector<uint64_t> numbers;
};

std::optional<Faults> ParseFaults(std::string_view list) {
  Faults faults{0};
  if (list == "none") return faults;
  while (!list.empty()) {
    const std::string_view word = list.substr(0, list.find(','));
    list.remove_prefix(std::min(list.size(), word.size() + 1));
    const auto* const name = std::ranges::find(kFaultNames, word);
    if (name == kFaultNames.end()) return std::nullopt;
    faults.bits |= 1U << (name - kFaultNames.begin());
  }
  return faults;
}

std::optional<Arguments> Parse(std::span<char*> words) {
  Arguments arguments{.replay = words[0]};
  for (size_t i = 1; i < words.size(); ++i) {
    const std::string_view word = words[i];
    if (word == "--keep-going") {
      arguments.keep_going = true;
    } else if (word.starts_with("--") && i + 1 < words.size()) {
      const std::string_view value = words[++i];
      if (const auto faults = ParseFaults(value); word == "--faults" && faults) {
        arguments.trial.faults = *faults;
      } else if (word == "--layout" && LayoutNamed(value)) {
        arguments.trial.layout = *LayoutNamed(value);
      } else {
        return std::nullopt;
      }
      arguments.replay += fmt::format(" {} {}", word, value);
    } else {
      const auto [end, error] =
          std::from_chars(word.begin(), word.end(), arguments.numbers.emplace_back());
      if (error != std::errc() || end != word.end()) return std::nullopt;
    }
  }
  if (arguments.numbers.empty() || arguments.numbers.size() > 2) return std::nullopt;
  arguments.trial.tracing = arguments.numbers.size() == 1;
  return arguments;
}

// A failed CHECK does not say in which trial.
std::string last_words;  // NOLINT(*-avoid-non-const-global-variables)

void OnCrash(int signal) {
  std::ignore = write(STDOUT_FILENO, last_words.data(), last_words.size());
  std::ignore = std::signal(signal, SIG_DFL);
  std::ignore = std::raise(signal);
}

void Print(const Tally& tally, uint64_t seeds, Layout layout) {
  fmt::print("{} seeds kept every promise: {} faults, {} epochs, {} losses accepted\n", seeds,
             tally.faults, tally.epochs, tally.losses_accepted);
  fmt::print("{} changes acknowledged: {} fills, {} swaps, {} of the shared state\n",
             tally.writes_acknowledged, tally.fills, tally.swaps, tally.states_set);
  fmt::print("{} reads checked, {} commands served by a peer, {} refused by their guards\n",
             tally.reads_checked, tally.served_by_peers, tally.guards_refused);
  if (layout == Layout::kShared) return;
  fmt::print(
      "{} legs compared, {} admitted, {} removed; {} forced promotions, {} histories discarded\n",
      tally.legs_compared, tally.legs_admitted, tally.legs_removed, tally.promotions_forced,
      tally.histories_discarded);
  fmt::print("{} verifies found nothing, {} planted differences were repaired\n", tally.verifies,
             tally.differences_planted);
}

int Run(const Arguments& arguments) {
  const uint64_t first = arguments.numbers[0];
  const uint64_t count = arguments.trial.tracing ? 1 : arguments.numbers[1];
  Tally tally;
  uint64_t broken = 0;
  for (uint64_t seed = first; seed < first + count; ++seed) {
    const std::string how = fmt::format("To replay it: {} {}\n", arguments.replay, seed);
    last_words = fmt::format("seed {} crashed\n{}", seed, how);
    const std::string violation = RunTrial(seed, arguments.trial, tally);
    if (violation.empty()) continue;
    fmt::print("seed {} broke a promise: {}\n{}", seed, violation, arguments.keep_going ? "" : how);
    if (!arguments.keep_going) return 1;
    ++broken;
  }
  if (broken > 0) {
    fmt::print("{} of {} seeds broke a promise\n", broken, count);
    return 1;
  }
  Print(tally, count, arguments.trial.layout);
  return 0;
}

}  // namespace
}  // namespace brmr::sim

int main(int argc, char** argv) {
  const auto arguments = brmr::sim::Parse({argv, static_cast<size_t>(argc)});
  if (!arguments) {
    fmt::print(stderr, brmr::sim::kUsage, fmt::join(brmr::sim::kFaultNames, ","));
    return 2;
  }
  std::ignore = std::setvbuf(stdout, nullptr, _IOLBF, 0);
  for (const int signal : {SIGABRT, SIGSEGV}) std::ignore = std::signal(signal, brmr::sim::OnCrash);
  // The trace has the engine's log. Only a failed CHECK goes to stderr.
  google::InitGoogleLogging(argv[0]);
  for (int level = 0; level < google::NUM_SEVERITIES; ++level) google::SetLogDestination(level, "");
  FLAGS_stderrthreshold = google::GLOG_FATAL;
  FLAGS_minloglevel = arguments->trial.tracing ? google::GLOG_INFO : google::GLOG_FATAL;
  return brmr::sim::Run(*arguments);
}
