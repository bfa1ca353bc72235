#pragma once

#include <array>
#include <string_view>

#include "base/bytes.h"
#include "base/clock.h"

namespace brmr::bench {

// What iscsi_bench sends to each LUN.
struct Workload {
  // Where the commands go.
  enum class Places {
    kUniform,  // In the span.
    kZipf,     // In the span, with an exponent of 0.99, and the popular blocks far apart.
    kInOrder,  // Round and round the span.
    kHoles,    // Just past the span, where nothing is written: no disk hides what a driver costs.
  };
  enum class Measure { kLatency, kIops, kBandwidth };

  std::string_view name;
  std::string_view title;
  uint64_t length = 4 * kKiB;
  size_t depth = 1;  // For each initiator.
  size_t initiators = 1;
  uint64_t reads_percent = 0;
  Places places = Places::kUniform;
  uint64_t span = 256 * kMiB;  // From the LUN's start, and no further than its end.
  Measure measure = Measure::kLatency;
  int turns = 7;
  // A turn ends after this many commands or, with none, after this time.
  uint64_t commands = 0;
  Duration time = std::chrono::milliseconds(400);
  Duration rest{};  // After each turn, for a target on another host to finish its work.
};

inline constexpr auto kWorkloads = [] {
  using enum Workload::Places;
  using enum Workload::Measure;
  using namespace std::chrono_literals;
  constexpr uint64_t kEightLogs = 512 * kMiB / (4 * kKiB);
  return std::to_array<Workload>({
      {.name = "512", .title = "512 B writes, depth 1", .length = 512},
      {.name = "512x32",
       .title = "512 B writes, depth 32, in bursts",
       .length = 512,
       .depth = 32,
       .measure = kIops},
      {.name = "4k", .title = "4 KiB writes, depth 1"},
      {.name = "4kx32",
       .title = "4 KiB writes, depth 32, in bursts",
       .depth = 32,
       .measure = kIops},
      {.name = "sustained",
       .title = "4 KiB writes, depth 32, sustained",
       .depth = 32,
       .span = kGiB,
       .measure = kIops,
       .turns = 3,
       .commands = kEightLogs},
      {.name = "10k",
       .title = "100,000 writes of 10 KiB, depth 1",
       .length = 10 * kKiB,
       .places = kInOrder,
       .measure = kBandwidth,
       .turns = 3,
       .commands = 100'000},
      {.name = "100k",
       .title = "10,000 writes of 100 KiB, depth 1",
       .length = 100 * kKiB,
       .places = kInOrder,
       .measure = kBandwidth,
       .turns = 3,
       .commands = 10'000},
      {.name = "1m",
       .title = "1,000 writes of 1 MiB, depth 1",
       .length = kMiB,
       .places = kInOrder,
       .measure = kBandwidth,
       .turns = 3,
       .commands = 1'000},
      {.name = "read", .title = "4 KiB reads, depth 1", .reads_percent = 100},
      {.name = "readx32",
       .title = "4 KiB reads, depth 32",
       .depth = 32,
       .reads_percent = 100,
       .measure = kIops},
      {.name = "read1m",
       .title = "1 MiB reads, depth 4",
       .length = kMiB,
       .depth = 4,
       .reads_percent = 100,
       .places = kInOrder,
       .measure = kBandwidth},
      {.name = "holes",
       .title = "4 KiB reads of free chunks, depth 1",
       .reads_percent = 100,
       .places = kHoles},
      {.name = "uniform",
       .title = "70% reads, uniform, 4 initiators at depth 4, in bursts",
       .depth = 4,
       .initiators = 4,
       .reads_percent = 70,
       .measure = kIops,
       .turns = 5,
       .time = 1s},
      {.name = "zipf",
       .title = "70% reads, Zipf, 4 initiators at depth 4, in bursts",
       .depth = 4,
       .initiators = 4,
       .reads_percent = 70,
       .places = kZipf,
       .measure = kIops,
       .turns = 5,
       .time = 1s},
      {.name = "slow",
       .title = "4 KiB writes, depth 1, on a disk that takes 5 ms",
       .turns = 5,
       .commands = 200},
      {.name = "anywhere", .title = "4 KiB writes all over the pool, depth 1", .span = 16 * kGiB},
      {.name = "remote", .title = "4 KiB writes, depth 1", .time = 2s, .rest = 2s},
  });
}();

}  // namespace brmr::bench
