#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <random>
#include <thread>
#include <vector>

#include "tests/system/harness/cluster.h"
#include "tests/system/harness/initiator.h"

namespace brmr::test {

// Initiators that work without pause, half on each head, each with a name and a thread of its own.
// One that loses its session logs in to the same head again.
class Crowd : Pinned {
 public:
  struct Member {
    size_t number = 0;
    std::string node;
    std::mt19937_64 random;
  };
  // Does a little work, on the member's thread. Returns whether it counts as a step.
  using Step = std::function<bool(Initiator&, Member&)>;

  Crowd(const Cluster& cluster, size_t size, Step step);
  ~Crowd() { Stop(); }

  // Waits for this many more steps through each of these heads.
  [[nodiscard]] testing::AssertionResult AwaitSteps(uint64_t count,
                                                    const Words& nodes = {"a", "b"});

  // Kills the master at some moment of the crowd's work, half of the time with its ring. Waits for
  // work to go on through the other head, and for the first to return as the peer.
  [[nodiscard]] testing::AssertionResult LoseTheMaster();

  // Lets each member finish its step.
  void Stop();

 private:
  void Work(Member member, const std::string& url);

  const Cluster& cluster_;
  const Step step_;
  std::mt19937_64 random_{NumberFromEnvironment("BRMR_SEED", 1)};
  std::map<std::string, std::atomic<uint64_t>> steps_;
  std::atomic<bool> stopping_ = false;
  std::vector<std::thread> threads_;
};

// A block that repeats these words, so that one made of two blocks' halves is known as such.
[[nodiscard]] std::string Stamp(const std::vector<uint64_t>& words, size_t block_size);
// The first `count` words of the block. An error unless it is their stamp.
[[nodiscard]] Result<std::vector<uint64_t>> ReadStamp(std::string_view block, size_t count);

}  // namespace brmr::test
