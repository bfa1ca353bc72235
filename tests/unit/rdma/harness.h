#pragma once

#include <gtest/gtest.h>
#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/loop.h"
#include "rdma/transport.h"
#include "tests/temp_path.h"

namespace brmr::rdma {

// Turns the loop until `condition` holds. False if it still does not after a generous time.
[[nodiscard]] bool RunUntil(Loop& loop, const std::function<bool()>& condition);

// Turns the loop for a moment, before a check that something has not happened.
void Settle(Loop& loop);

// The value of a result that the test cannot do without.
template <typename T>
T Must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message);
  return std::move(*result);
}

// Ports that nobody else gets for as long as this lives, but that a transport can listen on.
class Ports {
 public:
  // Options for node "a" of the nodes "a" and "b".
  TransportOptions Options(TransportKind kind, const std::string& ip);

 private:
  uint16_t Reserve(const std::string& ip);

  std::vector<Fd> reserved_;
};

TransportOptions As(const std::string& self, TransportOptions options);

// A file on tmpfs, mapped from its second page on.
class SharedFile : Pinned {
 public:
  explicit SharedFile(size_t size);
  // One that another process made.
  SharedFile(const std::string& path, size_t size);
  ~SharedFile();

  [[nodiscard]] const SharedMemory& memory() const { return memory_; }
  [[nodiscard]] Bytes bytes() const { return memory_.bytes; }

 private:
  void Map(const Fd& file, size_t size);

  std::optional<TempPath> own_path_;
  SharedMemory memory_;
};

// A channel, and all that it has delivered.
struct Recorded : Pinned {
  explicit Recorded(std::unique_ptr<Channel> opened);

  std::unique_ptr<Channel> channel;
  std::vector<std::string> messages;
  std::optional<std::string> closed;
};

// Node "b" in a process of its own, which can be stopped or killed. It is this program run again,
// since verbs cannot be used in the child of a fork.
class OtherProcess : Pinned {
 public:
  enum class Part {
    kExpose,          // Sends "a" a ticket, and keeps its window open.
    kFreezeInAWrite,  // Gets a ticket from "a", and stops itself in the middle of a write.
  };

  OtherProcess(Part part, const TransportOptions& options, const SharedMemory& memory);
  ~OtherProcess() { Kill(); }

  // Each returns once it has taken effect.
  void Kill();
  void Stop() const;
  void Continue() const;

  [[nodiscard]] bool HasJustStopped() const;

  // What main runs instead of the tests when given kFlag.
  static constexpr std::string_view kFlag = "--other-process";
  [[noreturn]] static void Main(const std::vector<std::string>& arguments);

 private:
  pid_t pid_ = 0;
};

}  // namespace brmr::rdma
