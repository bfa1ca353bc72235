// Runs a command that takes the master away under a light load, and prints the milliseconds from
// its start to the first write that the other head acknowledges as the master.

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <thread>

// After <cstdint>, which it needs and does not include.
#include <iscsi/scsi-lowlevel.h>

#include "base/bytes.h"
#include "base/thread.h"
#include "tests/bench/samples.h"
#include "tests/system/harness/initiator.h"

namespace brmr::bench {
namespace {

// The index of the port group that this head calls active and optimized, if it answers with one.
std::optional<size_t> OptimizedGroup(test::Initiator& head) {
  constexpr int kLength = 28;  // A header of 4 bytes, and two groups of 12 with one port each.
  std::array<unsigned char, 12> report_groups{0xa3, 0x0a, 0, 0, 0, 0, 0, 0, 0, kLength};
  const test::Initiator::Command reply = head.Await(head.Send(
      scsi_create_task(report_groups.size(), report_groups.data(), SCSI_XFER_READ, kLength)));
  for (size_t group = 0; group < 2 && reply.good() && reply.data.size() == kLength; ++group) {
    if ((reply.data[4 + 12 * group] & 0x0f) == 0) return group;
  }
  return std::nullopt;
}

void Main(int argc, char** argv) {
  using std::chrono::milliseconds;
  if (argc < 4) Abandon("usage: takeover_bench MASTER_URL OTHER_URL COMMAND...");
  const auto master = Must(test::Initiator::Login(argv[1]));
  const auto other = Must(test::Initiator::Login(argv[2]));
  const std::string block(4 * kKiB, 'x');

  std::atomic<bool> finished = false;
  std::thread load = StartThread("load", [&] {
    for (uint64_t number = 0; !finished && master->connected(); ++number) {
      const auto sent = master->SendWrite(number % 1024 * block.size(), block);
      master->Await([&] { return !sent->pending() || finished; }, test::kPatience);
      std::this_thread::sleep_for(milliseconds(1));
    }
  });
  std::this_thread::sleep_for(milliseconds(500));

  const std::optional<size_t> old_group = OptimizedGroup(*other);
  if (!old_group) Abandon("the other head names no optimized path");

  // A switchover returns only once the pool is protected again, which no write waits for.
  const Instant start = Now();
  std::thread cause = StartThread("fault", [&] {
    if (const test::Exit fault = test::RunProgram({argv + 3, argv + argc}); !fault) {
      Abandon(fault.err);
    }
  });
  // Until then it would only forward the write.
  while (OptimizedGroup(*other).value_or(*old_group) == *old_group) {
    if (Now() > start + test::kPatience) Abandon("the other head did not become the master");
    std::this_thread::sleep_for(milliseconds(1));
  }
  for (Result<> written; !(written = other->Write(0, block));) {
    if (!other->connected() || Now() > start + test::kPatience) Must(std::move(written));
    std::this_thread::sleep_for(milliseconds(1));
  }
  fmt::print("{}\n", std::chrono::ceil<milliseconds>(Now() - start).count());
  finished = true;
  load.join();
  cause.join();
}

}  // namespace
}  // namespace brmr::bench

int main(int argc, char** argv) { brmr::bench::Main(argc, argv); }
