#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace brmr {

// The first line of a file in /proc or /sys. Empty if there is none.
[[nodiscard]] std::string ReadLine(const std::filesystem::path& path);

// What the kernel says about a block device. None of it touches the device itself.
class BlockDevice {
 public:
  // `root` stands for "/", under which sys, proc and run are read.
  static std::vector<BlockDevice> All(const std::filesystem::path& root = "/");
  static BlockDevice ByNumber(uint64_t number);

  // Its node, by the name that an operator knows.
  [[nodiscard]] std::string Path() const;

  // Whether a store could be on it: it has a medium, would not hang a reader by being suspended,
  // and is not merely a part of another device.
  [[nodiscard]] bool WorthReading() const;

  [[nodiscard]] bool TakesDiscards() const;

  // These say what is wrong and what to do, reading on from the device's name, or are empty.
  [[nodiscard]] std::string WhyOnlyAPath() const;
  [[nodiscard]] std::string WhyInUse() const;

 private:
  BlockDevice(std::filesystem::path root, const std::filesystem::path& folder);

  [[nodiscard]] std::string Read(const char* attribute) const;
  [[nodiscard]] std::vector<BlockDevice> Within(const char* folder) const;
  [[nodiscard]] bool IsPartition() const { return !Read("partition").empty(); }
  [[nodiscard]] std::string WhyItselfInUse() const;

  std::filesystem::path root_;
  std::filesystem::path folder_;
};

// The same for a regular file, which may be swap space or lie under a loop device.
[[nodiscard]] std::string WhyFileInUse(const std::string& path);

// BLKDISCARD on an open device. Blocks. Returns 0, or -1 with errno set.
[[nodiscard]] int DiscardOnDevice(int fd, uint64_t offset, uint64_t length);

}  // namespace brmr
