#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <thread>

#include "tests/system/harness/initiator.h"
#include "tests/system/harness/ledger.h"

namespace brmr::test {

// A client that writes and reads a new pool without pause, on a thread of its own, and checks every
// block that it reads. Like multipath, it leaves a path that fails and tries the next. On each new
// path it first reads everything back, before it could overwrite the trace of a lost write.
class Load : Pinned {
 public:
  struct Options {
    uint64_t seed = NumberFromEnvironment("BRMR_SEED", 1);
    size_t depth = 8;
    // Also leave a path on which nothing has ended for this long.
    Duration path_timeout = kPatience;
  };

  Load(Words urls, Options options);
  explicit Load(Words urls);
  ~Load() { Stop(); }

  // Waits until this many more writes have been acknowledged. Fails as soon as a read was wrong.
  [[nodiscard]] Result<> AwaitWrites(uint64_t count);

  // Lets the commands in flight end, and moves to this path.
  void UsePath(const std::string& url);

  void Stop();
  // After Stop, and once the writes that it left in flight have had their effect.
  void Resume();

  // Stops, and reads everything back through `url`.
  [[nodiscard]] Result<> Verify(const std::string& url);

  [[nodiscard]] uint64_t acknowledged() const { return acknowledged_; }
  // How often a path in use has failed, and the latest cause.
  [[nodiscard]] uint64_t path_failures() const { return path_failures_; }
  [[nodiscard]] std::string last_path_error() const;
  // Only after Stop.
  [[nodiscard]] Ledger& ledger() { return ledger_; }

 private:
  struct Operation {
    Ledger::Write extent;
    bool is_read = false;
    Initiator::Sent sent;
  };

  void Run();
  [[nodiscard]] Result<> Work(Initiator& initiator);
  void Refill(Initiator& initiator, std::vector<Operation>& in_flight);
  [[nodiscard]] Result<> Conclude(const Operation& operation);
  void Check(uint64_t offset, const std::string& data);
  [[nodiscard]] Result<> Verdict() const;

  const Words urls_;
  const Options options_;
  Ledger ledger_;
  std::optional<Ledger::Write> to_read_back_;

  std::atomic<bool> stopping_ = false;
  std::atomic<size_t> wanted_path_ = 0;
  std::atomic<size_t> path_ = 0;
  std::atomic<uint64_t> acknowledged_ = 0;
  std::atomic<uint64_t> path_failures_ = 0;

  mutable std::mutex mutex_;
  Result<> verdict_;
  std::string last_path_error_;

  std::thread thread_;
};

}  // namespace brmr::test
