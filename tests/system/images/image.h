#pragma once

#include <array>
#include <span>
#include <string>

#include "base/bytes.h"
#include "tests/system/harness/cluster.h"
#include "tests/system/harness/initiator.h"

// What the stored images hold. They are never made again, so nothing here may change: an image of
// a later format that needs other writes gets a list of its own.
namespace brmr::test::image {

inline constexpr const char* kName = "image";
inline constexpr uint64_t kSize = 2 * kMiB + 512;  // The last chunk is one block.
inline constexpr uint64_t kLogSize = kMiB;
inline constexpr uint64_t kChunk = 256 * kKiB;
inline constexpr char kJunk = '#';  // What the disk held before it became a store.
// The nodes remember this path. Each run of a test has a /dev/shm of its own.
inline constexpr const char* kStore = "/dev/shm/image.store";

inline const Initiator::Options kInitiator{
    .name = "iqn.2026-12.local.brmr:image", .chap_user = "reader", .chap_secret = "not-a-secret"};

// How far a write had come when the nodes were killed.
enum class Stage { kApplied, kJournaled, kInRing };
inline constexpr std::array kStages = {Stage::kApplied, Stage::kJournaled, Stage::kInRing};

enum class Kind { kData, kPattern, kZeros };  // The last two are fills.

struct Write {
  Stage stage;
  uint64_t offset;
  uint64_t length;
  Kind kind = Kind::kData;
};

// Chunks are 256 KiB. Chunks 3 and 7 are never written, and 5 and 6 only by what is not applied.
inline constexpr auto kWrites = std::to_array<Write>({
    {Stage::kApplied, 0, 256 * kKiB},
    {Stage::kApplied, 128 * kKiB, 256 * kKiB},
    {Stage::kApplied, 300 * kKiB, 256 * kKiB},
    {Stage::kApplied, 1024 * kKiB + 512, 200 * kKiB},
    {Stage::kApplied, kSize - 512, 512},
    // The first of these brings the log close to its end, and the second makes it wrap.
    {Stage::kJournaled, 4 * kKiB, 16 * kKiB},
    {Stage::kJournaled, 1270 * kKiB, 40 * kKiB},
    {Stage::kJournaled, 8 * kKiB + 512, 1024},
    {Stage::kInRing, 9 * kKiB, 16 * kKiB},
    {Stage::kInRing, 1600 * kKiB, 4 * kKiB},
    {Stage::kInRing, 1601 * kKiB, 512},
});

// Each stage frees a chunk that was applied: 2, then 7, then 4. Chunk 3 is never written. The pool
// has discards off, so a freed chunk keeps its old data on the disk.
inline constexpr auto kWritesOfFormat2 = std::to_array<Write>({
    {Stage::kApplied, 0, 256 * kKiB},
    {Stage::kApplied, 128 * kKiB, 256 * kKiB},
    {Stage::kApplied, 300 * kKiB, 256 * kKiB},
    {Stage::kApplied, 1024 * kKiB + 512, 176 * kKiB},
    {Stage::kApplied, kSize - 512, 512},
    {Stage::kApplied, 1700 * kKiB, 100 * kKiB, Kind::kPattern},
    {Stage::kApplied, 500 * kKiB, 268 * kKiB, Kind::kZeros},
    {Stage::kJournaled, 4 * kKiB, 8 * kKiB},
    {Stage::kJournaled, 1270 * kKiB, 60 * kKiB},  // Makes the log wrap.
    {Stage::kJournaled, 8 * kKiB + 512, 8 * kKiB, Kind::kPattern},
    {Stage::kJournaled, 1780 * kKiB, 268 * kKiB, Kind::kZeros},
    {Stage::kInRing, 9 * kKiB, 4 * kKiB},
    {Stage::kInRing, 1300 * kKiB, 64 * kKiB, Kind::kPattern},
    {Stage::kInRing, 1024 * kKiB, 260 * kKiB, Kind::kZeros},
    {Stage::kInRing, 600 * kKiB, 512},  // Into a freed chunk.
});

inline std::span<const Write> WritesOf(uint32_t version) {
  if (version == 1) return kWrites;
  return kWritesOfFormat2;
}

// What a write leaves in its range. The period is odd, so a block in the wrong place shows.
inline std::string DataOf(uint32_t version, size_t number) {
  const Write& write = WritesOf(version)[number];
  const uint64_t period = write.kind == Kind::kData ? write.length : 512;
  std::string unit;
  while (write.kind != Kind::kZeros && unit.size() < period) {
    unit += fmt::format("write {:04}\n", number);
  }
  unit.resize(period);
  std::string data;
  while (data.size() < write.length) data += unit;
  return data;
}

// From format 2 on, each stage ends with a port of its own registering a key, on both heads. The
// first port reserves the pool for registrants' writes, and the last preempts it.
inline constexpr uint8_t kReservationType = 5;

inline std::string KeyOf(Stage stage) { return fmt::format("key no {}", static_cast<int>(stage)); }

inline Initiator::Options PortOf(Stage stage) {
  Initiator::Options port = kInitiator;
  port.isid = 1 + static_cast<uint32_t>(stage);
  return port;
}

inline std::string PathOf(uint32_t version) {
  return Cluster::ScriptPath(fmt::format("../tests/system/images/format-{}.tar.xz", version));
}

inline std::string RecordOf(const Cluster& cluster, const std::string& node) {
  return fmt::format("{}/{}/state/{}.pool", cluster.dir(), node, kName);
}

// With separate disks the pool is the cluster's own, on three legs and without etcd: a mirror, or
// 2+1. Leg c has missed all but the first stage, and the last stage has not been applied.
inline const Words kSeparateLayouts = {"mirror", "disperse"};
inline const Words kLegs = {"a", "b", "c"};
inline constexpr uint32_t kFirstSeparateFormat = 2;

inline Words SeparateOptions(const std::string& layout) {
  Words options = {"--layout",
                   layout,
                   "--legs",
                   "3",
                   "--no-etcd",
                   "--size",
                   std::to_string(kSize),
                   "--log-size",
                   std::to_string(kLogSize)};
  for (const std::string& leg : kLegs)
    options.insert(options.end(), {"--store", fmt::format("{0}={1}.{2}.{0}", leg, kStore, layout)});
  return options;
}

inline std::string PathOf(const std::string& layout, uint32_t version) {
  return Cluster::ScriptPath(fmt::format("../tests/system/images/{}-{}.tar.xz", layout, version));
}

}  // namespace brmr::test::image
