// The initiator's side of `scripts/bench resync`.

#include <charconv>
#include <deque>
#include <random>

#include "base/bytes.h"
#include "tests/bench/samples.h"
#include "tests/system/harness/initiator.h"

namespace brmr::bench {
namespace {

using test::Initiator;

constexpr size_t kDepth = 32;

uint64_t Number(const std::string& text) {
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || *end != '\0') Abandon(text + " is not a number");
  return number;
}

// Keeps writes in flight for as long as `next` gives an offset. Returns how many there were.
uint64_t Write(Initiator& lun, uint64_t length,
               const std::function<std::optional<uint64_t>()>& next) {
  std::string data(length, '\0');
  std::ranges::generate(data, std::mt19937(std::random_device()()));
  std::deque<Initiator::Sent> flights;
  uint64_t count = 0;
  while (true) {
    const std::optional<uint64_t> offset = next();
    if (offset) flights.push_back(lun.SendWrite(*offset, data));
    for (; flights.size() >= (offset ? kDepth : 1); flights.pop_front(), ++count) {
      const Initiator::Command write = lun.Await(flights.front());
      if (!write.good()) Abandon(write.Describe());
    }
    if (!offset) return count;
  }
}

void Main(const test::Words& words) {
  if (words.size() == 5 && words[0] == "write") {
    const uint64_t count = Number(words[2]);
    const uint64_t stride = Number(words[4]);
    uint64_t i = 0;
    Write(*Must(Initiator::Login(words[1])), Number(words[3]),
          [&] { return i < count ? std::optional(i++ * stride) : std::nullopt; });
  } else if (words.size() > 2 && words[0] == "load") {
    const auto lun = Must(Initiator::Login(words[1]));
    std::mt19937_64 random(std::random_device{}());
    test::Process command({words.begin() + 2, words.end()});
    const Instant start = Now();
    const uint64_t count = Write(*lun, 4 * kKiB, [&]() -> std::optional<uint64_t> {
      if (command.Ended()) return {};
      return AlignDown(random() % lun->size(), 4 * kKiB);
    });
    const double seconds = std::chrono::duration<double>(Now() - start).count();
    if (const test::Exit exit = command.Wait(); !exit) Abandon(exit.err);
    fmt::print("{:.0f}\n", static_cast<double>(count) / seconds);
  } else {
    Abandon(
        "usage: load_bench write URL COUNT LENGTH STRIDE   Writes from the LUN's start on\n"
        "       load_bench load URL COMMAND...   Prints the IOPS of random 4 KiB writes at depth "
        "32, while the command runs");
  }
}

}  // namespace
}  // namespace brmr::bench

int main(int argc, char** argv) { brmr::bench::Main({argv + 1, argv + argc}); }
