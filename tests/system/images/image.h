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
inline constexpr char kJunk = '#';  // What the disk held before it became a store.
// The nodes remember this path. Each run of a test has a /dev/shm of its own.
inline constexpr const char* kStore = "/dev/shm/image.store";

inline const Initiator::Options kInitiator{
    .name = "iqn.2026-12.local.brmr:image", .chap_user = "reader", .chap_secret = "not-a-secret"};

// How far a write had come when the nodes were killed.
enum class Stage { kApplied, kJournaled, kInRing };

struct Write {
  Stage stage;
  uint64_t offset;
  uint64_t length;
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

// Its period is odd, so a block in the wrong place shows.
inline std::string DataOf(size_t write) {
  std::string data;
  while (data.size() < kWrites.at(write).length) data += fmt::format("write {:04}\n", write);
  data.resize(kWrites.at(write).length);
  return data;
}

inline std::string PathOf(uint32_t version) {
  return Cluster::ScriptPath(fmt::format("../tests/system/images/format-{}.tar.xz", version));
}

inline std::string RecordOf(const Cluster& cluster, const std::string& node) {
  return fmt::format("{}/{}/state/{}.pool", cluster.dir(), node, kName);
}

}  // namespace brmr::test::image
