// The iSCSI client of scripts/demo.
//
//   demo_client takeover PID MASTER_URL PEER_URL  Kills the master, PID, under load
//   demo_client latency LABEL URL [LABEL URL...]  Times writes to each LUN

#include <algorithm>
#include <csignal>

#include "tests/system/harness/load.h"

namespace brmr::test {
namespace {

using std::chrono::steady_clock;

Result<> ShowTakeover(pid_t master, const Words& urls) {
  constexpr uint64_t kWrites = 10'000;
  Load load(urls);
  if (Result<> written = load.AwaitWrites(kWrites); !written) return written;

  if (kill(master, SIGKILL) != 0) return Fail("cannot kill the master: {}", ErrorText(errno));
  const Instant killed = steady_clock::now();
  if (!Eventually([&] { return load.path_failures() > 0; })) return Fail("the master lives on");
  fmt::print("Killed the master with SIGKILL after {} acknowledged writes, with more in flight.\n",
             load.acknowledged());

  if (Result<> written = load.AwaitWrites(1); !written) return written;
  fmt::print(
      "{} ms later its peer had taken over, all data had been read back from it and "
      "verified,\nand writing had resumed.\n",
      (steady_clock::now() - killed) / std::chrono::milliseconds(1));

  if (Result<> written = load.AwaitWrites(kWrites / 10); !written) return written;
  if (Result<> verified = load.Verify(urls.back()); !verified) return verified;
  fmt::print("Verified again after {} writes in all: none was lost.\n", load.acknowledged());
  return {};
}

struct TimedLun {
  std::string label;
  std::unique_ptr<Initiator> initiator;
  std::vector<Duration> times;
};

Result<> TimeWrites(TimedLun& lun, int count) {
  const std::string block(Ledger::kBlock, 'x');
  for (int i = 0; i < count; ++i) {
    const uint64_t offset = Ledger::kSpan + lun.times.size() * block.size() % kMiB;
    const Instant start = steady_clock::now();
    if (Result<> written = lun.initiator->Write(offset, block); !written) return written;
    lun.times.push_back(steady_clock::now() - start);
  }
  return {};
}

Result<> ShowLatency(const Words& labels_and_urls) {
  std::vector<TimedLun> luns;
  for (size_t i = 0; i + 1 < labels_and_urls.size(); i += 2) {
    auto initiator = Initiator::Login(labels_and_urls[i + 1]);
    if (!initiator) return Fail(initiator);
    luns.push_back({labels_and_urls[i], *std::move(initiator)});
  }
  // In turns, so that whatever else the machine does weighs on all alike.
  for (int turn = 0; turn < 10; ++turn) {
    for (TimedLun& lun : luns) {
      if (Result<> timed = TimeWrites(lun, 200); !timed) return timed;
    }
  }
  for (TimedLun& lun : luns) {
    std::ranges::sort(lun.times);
    fmt::print("{:7} us  {}\n", lun.times[lun.times.size() / 2] / std::chrono::microseconds(1),
               lun.label);
  }
  return {};
}

Result<> Main(const Words& words) {
  if (words.size() == 4 && words[0] == "takeover") {
    return ShowTakeover(std::stoi(words[1]), {words[2], words[3]});
  }
  if (words.size() >= 3 && words[0] == "latency") {
    return ShowLatency({words.begin() + 1, words.end()});
  }
  return Fail("this program is for scripts/demo");
}

}  // namespace
}  // namespace brmr::test

int main(int argc, char** argv) {
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  const brmr::Result<> shown = brmr::test::Main({argv + 1, argv + argc});
  if (!shown) fmt::print(stderr, "demo_client: {}\n", shown.error().message);
  return shown ? 0 : 1;
}
