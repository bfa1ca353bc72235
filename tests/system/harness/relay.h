#pragma once

#include <condition_variable>
#include <list>
#include <mutex>
#include <thread>
#include <vector>

#include "tests/system/harness/cluster.h"

namespace brmr::test {

// Carries all TCP between a cluster's heads, or from them to a leg, so that a test can hold it up
// or cut it.
class Relay : Pinned {
 public:
  enum class Mode {
    kOpen,
    kStalled,  // Nothing passes, and nobody is told: a pulled cable. It is delivered afterwards.
    kCut,      // Every connection is closed.
  };

  Relay() = default;
  ~Relay();

  // Restarts the nodes with configs that lead through the relay. Call it once.
  void Insert(const Cluster& cluster);
  // In its place, for what the heads send to a node that is not one.
  void InsertBefore(const Cluster& cluster, const std::string& leg);

  void Set(Mode mode);

 private:
  struct Connection {
    Fd near;
    Fd far;
  };

  void Divert(const Cluster& cluster, const std::string& from, const std::string& to);
  void Accept(const Fd& listener, uint16_t port);
  void Pump(const Fd& from, const Fd& to);

  std::mutex mutex_;
  std::condition_variable changed_;
  Mode mode_ = Mode::kOpen;
  std::list<Fd> listeners_;
  std::list<Connection> connections_;
  std::vector<std::thread> acceptors_;
  std::vector<std::thread> pumps_;
};

}  // namespace brmr::test
