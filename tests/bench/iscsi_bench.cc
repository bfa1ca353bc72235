// Sends workloads to several LUNs in turn. docs/performance.md has the method.

#include <malloc.h>
#include <sched.h>

#include <cmath>
#include <deque>
#include <optional>
#include <random>

#include "tests/bench/figures.h"
#include "tests/bench/host_cpu.h"
#include "tests/bench/workloads.h"
#include "tests/system/harness/initiator.h"

namespace brmr::bench {
namespace {

using test::Initiator;
using Places = Workload::Places;
using Measure = Workload::Measure;

// A log lingers for a second before it applies its last records.
constexpr auto kLinger = std::chrono::milliseconds(1100);

void MoveTo(size_t core) {
  cpu_set_t cores{};
  CPU_SET(core, &cores);
  if (sched_setaffinity(0, sizeof(cores), &cores) != 0) Abandon(fmt::format("no core {}", core));
}

std::discrete_distribution<uint64_t> Zipf(uint64_t count) {
  return {count, 0, static_cast<double>(count),
          [](double rank) { return std::pow(rank + 0.5, -0.99); }};
}

// One initiator at one workload.
class Sender {
 public:
  Sender(const std::string& url, const Workload& work, uint64_t seed)
      : work_(work),
        initiator_(Must(Initiator::Login(url))),
        places_(std::min(initiator_->size(), work.span) / work.length),
        random_(seed),
        data_(work.length, '\0') {
    std::ranges::generate(data_, std::ref(random_));
    if (work.places == Places::kZipf) zipf_ = Zipf(places_);
  }

  // So that reads find data, and no timed write is the first to its place.
  void Fill() {
    for (uint64_t offset = 0; offset < places_ * work_.length; offset += kMiB)
      Must(initiator_->Write(offset, std::string(kMiB, 1)));
  }

  // Keeps commands in flight for one turn, and returns what each took.
  std::vector<Duration> Run() {
    std::vector<Duration> times;
    std::vector<Flight> flights;
    const auto ended = [](const Flight& flight) { return !flight.command->pending(); };
    const auto has_more = [&, end = Now() + work_.time] {
      return work_.commands == 0 ? Now() < end : times.size() + flights.size() < work_.commands;
    };
    for (;;) {
      while (flights.size() < work_.depth && has_more()) flights.push_back(Send());
      if (flights.empty()) return times;
      if (!initiator_->Await([&] { return std::ranges::any_of(flights, ended); }, test::kPatience))
        Abandon("a LUN does not answer");
      const Instant now = Now();
      for (const Flight& flight : flights) {
        if (!ended(flight)) continue;
        if (!flight.command->good()) Abandon(flight.command->Describe());
        times.push_back(now - flight.start);
      }
      std::erase_if(flights, ended);
    }
  }

 private:
  struct Flight {
    Instant start;
    Initiator::Sent command;
  };

  uint64_t NextOffset() {
    constexpr uint64_t kLargePrime = 2'654'435'761;
    if (work_.places == Places::kInOrder) return sent_++ % places_ * work_.length;
    if (work_.places == Places::kZipf) return zipf_(random_) * kLargePrime % places_ * work_.length;
    return random_() % places_ * work_.length + (work_.places == Places::kHoles ? work_.span : 0);
  }

  Flight Send() {
    const uint64_t offset = NextOffset();
    if (random_() % 100 < work_.reads_percent)
      return {Now(), initiator_->SendRead(offset, work_.length)};
    std::string data = data_;
    return {Now(), initiator_->SendWrite(offset, std::move(data))};
  }

  const Workload& work_;
  std::unique_ptr<Initiator> initiator_;
  uint64_t places_;
  std::mt19937_64 random_;
  std::discrete_distribution<uint64_t> zipf_;
  std::string data_;
  uint64_t sent_ = 0;
};

void TakeTurn(const Workload& work, std::deque<Sender>& senders, Contender& figures) {
  std::vector<std::vector<Duration>> times(senders.size());
  const double cpu_before = HostCpu::Now().busy;
  const Instant start = Now();
  {
    std::vector<std::jthread> others;
    for (size_t i = 1; i < senders.size(); ++i)
      others.emplace_back([&, i] { times[i] = senders[i].Run(); });
    times[0] = senders[0].Run();
  }
  const std::chrono::duration<double> took = Now() - start;
  const bool has_log = figures.name.starts_with("brmr") && work.reads_percent < 100;
  std::this_thread::sleep_for(std::max<Duration>(work.rest, has_log ? kLinger : Duration::zero()));
  const double cpu = HostCpu::OnceQuiet().busy - cpu_before;
  if (work.rest == Duration::zero()) figures.cpu_seconds += cpu;

  Samples turn;
  for (const std::vector<Duration>& of_one : times) {
    for (const Duration time : of_one) {
      turn.Add(time);
      figures.latency.Add(time);
    }
  }
  const double iops = static_cast<double>(turn.size()) / took.count();
  figures.turns.Add(work.measure == Measure::kLatency ? turn.Median() / 1e3
                    : work.measure == Measure::kIops
                        ? iops
                        : iops * static_cast<double>(work.length) / kMiB);
}

struct Arguments {
  bool fill = false;
  bool pin = false;
  std::vector<const Workload*> workloads;
  std::vector<std::pair<std::string, std::string>> luns;  // Name and URL.
};

void Compare(const Workload& work, const Arguments& arguments, bool fill) {
  std::vector<Contender> figures;
  std::deque<std::deque<Sender>> senders;
  for (const auto& [name, url] : arguments.luns) {
    figures.push_back({.name = name});
    std::deque<Sender>& of_lun = senders.emplace_back();
    while (of_lun.size() < work.initiators) of_lun.emplace_back(url, work, of_lun.size());
    if (fill) of_lun.front().Fill();
  }
  std::this_thread::sleep_for(kLinger);
  HostCpu::OnceQuiet();
  for (int turn = 0; turn < work.turns; ++turn) {
    for (size_t lun = 0; lun < figures.size(); ++lun) {
      if (arguments.pin) MoveTo(lun);
      TakeTurn(work, senders[lun], figures[lun]);
    }
  }
  constexpr std::array kUnits{"us", "IOPS", "MiB/s"};
  Report(fmt::format("{}{}", work.title, arguments.pin ? ", a core for each head" : ""),
         kUnits.at(static_cast<size_t>(work.measure)), figures);
}

Arguments Parse(std::span<const std::string> words) {
  Arguments arguments;
  for (; !words.empty() && words.front() != "--"; words = words.subspan(1)) {
    const auto* const work = std::ranges::find(kWorkloads, words.front(), &Workload::name);
    if (work != kWorkloads.end()) {
      arguments.workloads.push_back(work);
    } else if (words.front() == "--fill" || words.front() == "--pin") {
      (words.front() == "--pin" ? arguments.pin : arguments.fill) = true;
    } else {
      Abandon(words.front() + " is no workload of tests/bench/workloads.h");
    }
  }
  if (arguments.workloads.empty() || words.size() < 3 || words.size() % 2 == 0) {
    Abandon(
        "usage: iscsi_bench [--fill] [--pin] WORKLOAD... -- NAME URL [NAME URL]...\n"
        "It overwrites the LUNs. With --fill, it first writes every place of the first workload.\n"
        "With --pin, it runs on core 0 for the first LUN, on core 1 for the second, and so on");
  }
  for (size_t i = 1; i < words.size(); i += 2) arguments.luns.emplace_back(words[i], words[i + 1]);
  return arguments;
}

void Main(const test::Words& words) {
  // Or the initiator would spend more on the page faults of its buffers than any target on a read.
  mallopt(M_MMAP_THRESHOLD, 16 * kMiB);
  mallopt(M_TRIM_THRESHOLD, 256 * kMiB);
  const Arguments arguments = Parse(words);
  bool fill = arguments.fill;
  for (const Workload* work : arguments.workloads)
    Compare(*work, arguments, std::exchange(fill, false));
}

}  // namespace
}  // namespace brmr::bench

int main(int argc, char** argv) { brmr::bench::Main({argv + 1, argv + argc}); }
