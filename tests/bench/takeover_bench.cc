// Runs a command that takes the master away under a light load, and prints the milliseconds from
// its start to the first write that the other head acknowledges after it.

#include <atomic>
#include <thread>

#include "base/bytes.h"
#include "base/thread.h"
#include "tests/bench/samples.h"
#include "tests/system/harness/initiator.h"

namespace brmr::bench {
namespace {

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

  const Instant start = Now();
  if (const test::Exit fault = test::RunProgram({argv + 3, argv + argc}); !fault) {
    Abandon(fault.err);
  }
  for (Result<> written; !(written = other->Write(0, block));) {
    if (!other->connected() || Now() > start + test::kPatience) Must(std::move(written));
    std::this_thread::sleep_for(milliseconds(1));
  }
  fmt::print("{}\n", std::chrono::ceil<milliseconds>(Now() - start).count());
  finished = true;
  load.join();
}

}  // namespace
}  // namespace brmr::bench

int main(int argc, char** argv) { brmr::bench::Main(argc, argv); }
