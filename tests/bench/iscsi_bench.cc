// Times 4 KiB iSCSI commands to several LUNs in turn. docs/performance.md has the method.

#include <sched.h>

#include <optional>
#include <random>

#include "base/bytes.h"
#include "tests/bench/samples.h"
#include "tests/system/harness/initiator.h"

namespace brmr::bench {
namespace {

using test::Initiator;

constexpr uint64_t kLength = 4 * kKiB;
constexpr uint64_t kSpan = 256 * kMiB;
constexpr int kRounds = 15;
constexpr auto kTurn = std::chrono::milliseconds(200);

enum class Work {
  kWrite,
  kRead,
  kReadHole,  // Past the span, where nothing was written. No disk hides what the driver costs.
};

struct Figures {
  Samples latency;
  Samples iops;  // One for each turn.
};

void MoveTo(size_t core) {
  cpu_set_t cores{};
  CPU_SET(core, &cores);
  if (sched_setaffinity(0, sizeof(cores), &cores) != 0) Abandon(fmt::format("no core {}", core));
}

class Lun {
 public:
  Lun(std::string name, const std::string& url, std::optional<size_t> core)
      : name_(std::move(name)), initiator_(Must(Initiator::Login(url))), core_(core) {}

  [[nodiscard]] const std::string& name() const { return name_; }

  void WriteSpan() {
    for (uint64_t offset = 0; offset < kSpan; offset += kMiB) {
      const Initiator::Sent write = initiator_->SendWrite(offset, std::string(kMiB, 1));
      if (!initiator_->Await([&] { return !write->pending(); }, test::kPatience) ||
          !write->good()) {
        Abandon(name_ + ": " + write->Describe());
      }
    }
  }

  // Keeps `depth` commands in flight for one turn.
  void Run(Work work, size_t depth, Figures& figures) {
    if (core_) MoveTo(*core_);
    std::vector<Flight> flights;
    const auto ended = [](const Flight& flight) { return !flight.command->pending(); };
    const Instant start = Now();
    double commands = 0;
    do {
      while (flights.size() < depth && Now() < start + kTurn) flights.push_back(Send(work));
      if (!flights.empty() &&
          !initiator_->Await([&] { return std::ranges::any_of(flights, ended); },
                             test::kPatience)) {
        Abandon(name_ + " does not answer");
      }
      const Instant now = Now();
      for (const Flight& flight : flights) {
        if (!ended(flight)) continue;
        if (!flight.command->good()) Abandon(name_ + ": " + flight.command->Describe());
        figures.latency.Add(now - flight.start);
        ++commands;
      }
      std::erase_if(flights, ended);
    } while (!flights.empty() || Now() < start + kTurn);
    figures.iops.Add(commands / std::chrono::duration<double>(Now() - start).count());
  }

 private:
  struct Flight {
    Instant start;
    Initiator::Sent command;
  };

  Flight Send(Work work) {
    const uint64_t offset = AlignDown(random_() % kSpan, kLength);
    if (work != Work::kWrite) {
      return {Now(), initiator_->SendRead(offset + (work == Work::kReadHole ? kSpan : 0), kLength)};
    }
    std::string data(kLength, static_cast<char>(random_() | 1));
    return {Now(), initiator_->SendWrite(offset, std::move(data))};
  }

  std::string name_;
  std::unique_ptr<Initiator> initiator_;
  std::optional<size_t> core_;  // That the initiator runs on during this LUN's turns.
  std::mt19937_64 random_;
};

void Compare(std::vector<Lun>& luns, Work work, size_t depth) {
  constexpr std::array kTitles{"write", "read", "read hole"};
  std::vector<Figures> figures(luns.size());
  for (int round = 0; round < kRounds; ++round) {
    for (size_t i = 0; i < luns.size(); ++i) luns[i].Run(work, depth, figures[i]);
  }
  fmt::print("{:<26}{:>12}{:>12}{:>10}{:>17}{:>15}\n",
             fmt::format("{} 4 KiB, depth {}", kTitles.at(static_cast<size_t>(work)), depth),
             "median", "99th", "IOPS", "median / first", "IOPS / first");
  for (size_t i = 0; i < luns.size(); ++i) {
    auto& [latency, iops] = figures[i];
    fmt::print("  {:<24}{:>9.1f} us{:>9.1f} us{:>10.0f}{:>17.2f}{:>15.2f}\n", luns[i].name(),
               latency.Median() / 1e3, latency.Percentile(99) / 1e3, iops.Median(),
               latency.Median() / figures[0].latency.Median(),
               iops.Median() / figures[0].iops.Median());
  }
  fmt::print("\n");
}

void Main(int argc, char** argv) {
  int first = 1;
  const auto take = [&](std::string_view flag) {
    const bool given = first < argc && argv[first] == flag;
    if (given) ++first;
    return given;
  };
  const bool reads = take("--reads");
  const bool pin = take("--pin");
  if (argc == first || (argc - first) % 2 != 0) {
    Abandon(
        "usage: iscsi_bench [--reads] [--pin] NAME URL [NAME URL]...\n"
        "It overwrites each LUN's first 256 MiB. With --reads, the LUNs are one pool of 512 MiB.\n"
        "With --pin, it runs on core 0 for the first LUN, on core 1 for the second, and so on");
  }
  std::vector<Lun> luns;
  for (int i = first; i < argc; i += 2) {
    luns.emplace_back(argv[i], argv[i + 1], pin ? std::optional(luns.size()) : std::nullopt);
  }
  if (reads) {
    luns.front().WriteSpan();
    for (const Work work : {Work::kRead, Work::kReadHole}) Compare(luns, work, 1);
  }
  for (const size_t depth : {size_t{1}, size_t{32}}) Compare(luns, Work::kWrite, depth);
}

}  // namespace
}  // namespace brmr::bench

int main(int argc, char** argv) { brmr::bench::Main(argc, argv); }
