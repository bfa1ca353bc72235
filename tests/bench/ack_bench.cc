// Times the engine's acknowledgement of a write, from Submit to Complete, beside the least that any
// such acknowledgement could cost. docs/performance.md has the method.

#include <atomic>
#include <cstring>
#include <random>

#include "base/aligned_buffer.h"
#include "base/crc32c.h"
#include "base/stream_copy.h"
#include "tests/bench/allocations.h"
#include "tests/bench/head_pair.h"
#include "tests/bench/samples.h"

namespace brmr::bench {
namespace {

constexpr uint64_t kPoolSize = 256 * kMiB;
constexpr uint32_t kBlockSize = 512;
constexpr int kRounds = 200;
constexpr int kBurst = 250;  // Writes of one kind in a row.

// The time once all earlier stores have left the core. Without the fence, a copy would seem done
// while its bytes were still on their way, where no acknowledgement could rest on them.
Instant NowThatAllIsStored() {
  StreamFence();
  static std::atomic<int> barrier;
  barrier.exchange(0);
  return Now();
}

// A checksum and two copies, into rings like the engine's.
class Floor {
 public:
  struct Way {
    bool stream_first;
    bool stream_second;
    bool checksum_last;
  };

  explicit Floor(const std::string& ram_folder)
      : first_(Must(RingFile::Open(ram_folder, Uuid::Random(), kDefaultLogSize))),
        second_(Must(RingFile::Open(ram_folder, Uuid::Random(), kDefaultLogSize))) {}

  Duration Time(Way way, ConstBytes payload) {
    // Spaced as records are, with a header's room between them: alignment changes the cost.
    const uint64_t stride = kCacheLine + payload.size();
    offset_ = offset_ + 2 * stride > kDefaultLogSize ? 0 : offset_ + stride;
    std::byte* first = &first_.bytes()[offset_];
    std::byte* second = &second_.bytes()[offset_];
    const Instant start = Now();
    if (!way.checksum_last) checksum_ = Crc32c(payload);
    Copy(way.stream_first, first, payload);
    Copy(way.stream_second, second, payload);
    if (way.checksum_last) checksum_ = Crc32c(payload);
    return NowThatAllIsStored() - start;
  }

 private:
  static void Copy(bool stream, std::byte* to, ConstBytes from) {
    if (stream) return StreamCopy(to, from);
    std::memcpy(to, from.data(), from.size());
  }

  RingFile first_;
  RingFile second_;
  uint64_t offset_ = 0;
  volatile uint32_t checksum_ = 0;
};

// One write at a time, each to a random place.
class Writer final : Command {
 public:
  Writer(HeadPair& pair, Bytes payload) : pair_(pair) {
    kind = Kind::kWrite;
    data = payload;
  }

  Duration Time() {
    offset = ByteOffset(AlignDown(random_() % kPoolSize, data.size()));
    completed_.reset();
    Head& master = pair_.master();
    const uint64_t allocations = Allocations();
    const Instant start = Now();
    master.Submit(*this);
    allocations_ += Allocations() - allocations;
    if (!completed_) pair_.RunUntil([this] { return completed_.has_value(); });
    return *completed_ - start;
  }

  // Inside Submit, so far.
  [[nodiscard]] uint64_t allocations() const { return allocations_; }

 private:
  void Complete(Outcome outcome) override {
    completed_ = NowThatAllIsStored();
    if (outcome != Outcome::kDone) Abandon("a write failed. " + pair_.master().Status().reason);
  }

  HeadPair& pair_;
  std::mt19937_64 random_;
  std::optional<Instant> completed_;
  uint64_t allocations_ = 0;
};

Duration TimeNothing() {
  const Instant start = Now();
  return NowThatAllIsStored() - start;
}

// Goes once round every ring. In a virtual machine, the first touch of a page can trap to the host.
void WarmUp(HeadPair& pair, Floor& floor) {
  const AlignedBuffer payload(64 * kKiB);
  Writer writer(pair, payload.bytes());
  for (uint64_t done = 0; done < kDefaultLogSize; done += payload.bytes().size()) {
    floor.Time({}, payload.bytes());
    writer.Time();
    pair.Turn();
  }
}

void Compare(HeadPair& pair, Floor& floor, size_t size) {
  const AlignedBuffer payload(size);
  std::ranges::generate(payload.bytes(),
                        [random = std::mt19937()]() mutable { return std::byte(random()); });
  Writer writer(pair, payload.bytes());
  const auto burst = [&](Samples& samples, const auto& time) {
    for (int i = 0; i < kBurst; ++i) {
      samples.Add(time());
      pair.Turn();
    }
  };

  Samples clock;
  Samples engine;
  std::array<std::array<Samples, 2>, 3>
      floors;  // By streaming copies, and by the checksum's place.
  const LogStatus before = pair.master().Status().log;
  for (int round = 0; round < kRounds; ++round) {
    // No disk keeps up with this, and a full log would only measure the disk.
    pair.RunUntil([&] {
      const LogStatus log = pair.master().Status().log;
      return log.ram_only_bytes == 0 && log.used_bytes < kDefaultLogSize / 4 * 3;
    });
    burst(clock, TimeNothing);
    for (size_t streams = 0; streams < floors.size(); ++streams) {
      for (const bool last : {false, true}) {
        const Floor::Way way{streams > 1, streams > 0, last};
        burst(floors[streams][last ? 1 : 0], [&] { return floor.Time(way, payload.bytes()); });
      }
    }
    burst(engine, [&] { return writer.Time(); });
  }
  const uint64_t from_ram =
      pair.master().Status().log.writes_acked_from_ram - before.writes_acked_from_ram;

  // Reading the clock costs both sides the same, which would flatter the ratio.
  const auto net = [&](Samples& samples, size_t percent) {
    return samples.Percentile(percent) - clock.Median();
  };
  const auto row = [&](std::string_view name, Samples& samples) {
    fmt::print("  {:<18}{:>8.0f} ns{:>10.0f} ns\n", name, net(samples, 50), net(samples, 99));
  };
  fmt::print("{:<20}{:>11}{:>13}\n", fmt::format("{} B, over shm", size), "median", "99th");
  constexpr std::array kNames{"floor, memcpy", "floor, one of each", "floor, streaming"};
  double best = std::numeric_limits<double>::infinity();
  for (size_t streams = 0; streams < floors.size(); ++streams) {
    Samples& faster = *std::ranges::min_element(floors[streams], {}, &Samples::Median);
    row(kNames[streams], faster);
    best = std::min(best, net(faster, 50));
  }
  row("engine", engine);
  fmt::print("  engine / best floor: {:.2f}\n", net(engine, 50) / best);
  fmt::print("  {} of {} writes acknowledged from RAM, with {} allocations in all\n\n", from_ram,
             engine.size(), writer.allocations());
}

void Main(int argc, char** argv) {
  if (argc != 4) Abandon("usage: ack_bench NEW_STORE_FILE FOLDER_ON_TMPFS PORT");
  const std::string ram_folder = argv[2];
  HeadPair pair({.store = argv[1],
                 .ram_folder = ram_folder,
                 .port = static_cast<uint16_t>(std::strtoul(argv[3], nullptr, 10)),
                 .geometry = Must(PlanGeometry(kPoolSize, kBlockSize, kDefaultLogSize))});
  Floor floor(ram_folder + "/floor");
  WarmUp(pair, floor);
  for (const size_t size : {size_t{512}, size_t{4096}}) Compare(pair, floor, size);
}

}  // namespace
}  // namespace brmr::bench

int main(int argc, char** argv) { brmr::bench::Main(argc, argv); }
