#include "tests/system/harness/crowd.h"

#include <cstring>

#include "base/thread.h"

namespace brmr::test {

using testing::AssertionFailure;
using testing::AssertionResult;
using testing::AssertionSuccess;

Crowd::Crowd(const Cluster& cluster, size_t size, Step step)
    : cluster_(cluster), step_(std::move(step)) {
  steps_["a"] = steps_["b"] = 0;
  for (size_t number = 0; number < size; ++number) {
    const Member member{number, number % 2 == 0 ? "a" : "b", std::mt19937_64(random_())};
    threads_.push_back(StartThread(
        "crowd", [this, member, url = cluster.Url(member.node)] { Work(member, url); }));
  }
}

void Crowd::Stop() {
  stopping_ = true;
  for (std::thread& thread : std::exchange(threads_, {})) thread.join();
}

AssertionResult Crowd::AwaitSteps(uint64_t count, const Words& nodes) {
  std::map<std::string, uint64_t> goals;
  for (const std::string& node : nodes) goals[node] = steps_.at(node) + count;
  for (const std::string& node : nodes) {
    const auto ended = [&] {
      return steps_.at(node) >= goals[node] || testing::Test::HasFailure();
    };
    if (!Eventually(ended)) return AssertionFailure() << "work through " << node << " has stopped";
  }
  return AssertionResult(!testing::Test::HasFailure());
}

AssertionResult Crowd::LoseTheMaster() {
  const PoolState before = cluster_.Status("a");
  const std::string survivor = Other(before.master);
  if (const AssertionResult worked = AwaitSteps(1 + random_() % 20); !worked) return worked;
  cluster_.Kill({before.master});
  if (random_() % 2 == 0) cluster_.LoseRings(before.master);

  if (const AssertionResult took = cluster_.AwaitMaster(survivor); !took) return took;
  if (const AssertionResult worked = AwaitSteps(5, {survivor}); !worked) return worked;
  cluster_.Start(before.master);
  if (const AssertionResult joined = cluster_.AwaitProtection(); !joined) return joined;
  const PoolState after = cluster_.Status(before.master);
  if (after.master == survivor && after.epoch > before.epoch) return AssertionSuccess();
  return AssertionFailure() << "the master is " << after.master << ", in epoch " << after.epoch;
}

void Crowd::Work(Member member, const std::string& url) {
  const std::string name = fmt::format("{}-{}", Initiator::Options().name, member.number);
  while (!stopping_) {
    const auto session = Initiator::Login(url, {.name = name});
    if (!session) std::this_thread::sleep_for(std::chrono::milliseconds(20));
    while (session && (*session)->connected() && !stopping_) {
      if (step_(**session, member)) ++steps_.at(member.node);
    }
  }
}

std::string Stamp(const std::vector<uint64_t>& words, size_t block_size) {
  std::string block(block_size, '\0');
  for (size_t i = 0; i < block_size / sizeof(uint64_t); ++i) {
    std::memcpy(&block[i * sizeof(uint64_t)], &words[i % words.size()], sizeof(uint64_t));
  }
  return block;
}

Result<std::vector<uint64_t>> ReadStamp(std::string_view block, size_t count) {
  std::vector<uint64_t> words(count);
  const size_t period = count * sizeof(uint64_t);
  if (block.size() < period || !block.starts_with(block.substr(period))) {
    return Fail("a block is torn, or short");
  }
  std::memcpy(words.data(), block.data(), period);
  return words;
}

}  // namespace brmr::test
