// Times the engine's acknowledgement of a write, from Submit to Complete, beside the least that any
// such acknowledgement could cost. docs/performance.md has the method.

#include <cstring>

#include "base/aligned_buffer.h"
#include "base/crc32c.h"
#include "tests/bench/timed_writer.h"

namespace brmr::bench {
namespace {

constexpr uint64_t kPoolSize = 256 * kMiB;
constexpr uint32_t kBlockSize = 512;
constexpr int kTurns = 200;
constexpr int kBurst = 250;  // Writes of one kind in a row.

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

// Goes once round every ring. In a virtual machine, the first touch of a page can trap to the host.
void WarmUp(HeadPair& pair, Floor& floor) {
  const AlignedBuffer payload(64 * kKiB);
  TimedWriter writer(pair, payload.bytes());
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
  TimedWriter writer(pair, payload.bytes());
  std::array<Contender, 6> floors;  // By streaming copies, and by the checksum's place.
  Contender engine{.name = "engine"};
  const uint64_t from_journal = pair.master().Status().log.writes_acked_from_journal;
  for (int turn = 0; turn < (size == 512 || size == 4096 ? kTurns : kTurns / 5); ++turn) {
    for (size_t i = 0; i < floors.size(); ++i) {
      const Floor::Way way{i >= 4, i >= 2, i % 2 == 1};
      TakeTurn(pair, kBurst, floors[i], [&] { return floor.Time(way, payload.bytes()); });
    }
    TakeTurn(pair, kBurst, engine, [&] { return writer.Time(); });
  }
  if (pair.master().Status().log.writes_acked_from_journal != from_journal)
    Abandon("some writes were not acknowledged from RAM");
  if (writer.allocations() > 0) Abandon("a write has allocated memory");

  std::array figures{
      *std::ranges::min_element(floors, {}, [](Contender& way) { return way.turns.Median(); }),
      engine};
  figures[0].name = "floor";
  Report(fmt::format("Acknowledgement of {} B", size), "us", figures);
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
  for (size_t size = 512; size <= 16 * kKiB; size *= 2) Compare(pair, floor, size);
}

}  // namespace
}  // namespace brmr::bench

int main(int argc, char** argv) { brmr::bench::Main(argc, argv); }
