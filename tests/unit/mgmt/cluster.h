#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "base/loop.h"
#include "engine/store/superblock.h"
#include "mgmt/config.h"
#include "mgmt/control.pb.h"
#include "mgmt/node.h"
#include "tests/unit/host/scratch.h"

namespace brmr {

// Stands in for tgt, and keeps to the exporter's contract.
struct FakeExporter final : Exporter {
  Result<> Export(const TargetSpec& spec) override;
  [[nodiscard]] std::string WhyNoIser() const override { return why_no_iser; }
  std::vector<std::string> Initiators(const std::string& pool) override { return logged_in[pool]; }
  void Withdraw(const std::string& pool, bool force, Done done) override;
  void DropSessions(const std::string& pool) override { logged_in.erase(pool); }
  void OnPathChange(const std::string& pool) override;
  void OnGrowth(const std::string& /*pool*/, uint64_t /*size*/) override {}

  std::map<std::string, TargetSpec> targets;
  std::map<std::string, std::vector<std::string>> logged_in;
  std::map<std::string, PathState> announced;
  std::string why_no_iser;
  std::string refusal;  // Export fails with this, unless it is empty.
};

// A real node on a thread of its own.
class TestNode : Pinned {
 public:
  // `before_loop` runs between Node::Start and the loop's first turn.
  TestNode(const Config& config, const std::string& name,
           const std::function<void(Node&)>& before_loop);
  // Shuts the node down cleanly.
  ~TestNode();

  // Runs `work` on the node's loop, and waits for it.
  void Do(const std::function<void(Node&, FakeExporter&)>& work);

 private:
  Loop loop_;
  FakeExporter exporter_;
  std::unique_ptr<Node> node_;
  std::atomic<bool> ending_ = false;
  std::thread thread_;
};

// Nodes "a" and "b" on loopback, driven through their control sockets with the CLI's own words.
class Cluster : public testing::Test {
 protected:
  Cluster();

  // Puts a further node into the config, for the nodes that start from now on.
  void Configure(const std::string& name);
  void Start(const std::string& node, const std::function<void(Node&)>& before_loop = nullptr);
  void Stop(const std::string& node) { nodes_.erase(node); }
  void StartBoth();

  // `command` is a command line without "brmr". A word that starts with '@' is a file in the
  // test's folder.
  [[nodiscard]] control::Request Parse(const std::string& command) const;
  control::Reply Send(const std::string& node, const control::Request& request) const;
  // The message of a command that must succeed, and the error of one that must not.
  std::string Must(const std::string& node, const std::string& command) const;
  std::string Refused(const std::string& node, const std::string& command) const;
  control::PoolStatus Status(const std::string& node, const std::string& pool = "db") const;

  // Starts both nodes, and gives them the pool "db" on the file "disk".
  void Prepare();
  void PrepareAndMap();

  // What the node exports as "db", if anything.
  std::optional<TargetSpec> Target(const std::string& node);
  // One block through the node's LUN. A write fills it with the byte, and a read returns its first.
  void WriteBlock(const std::string& node, char byte);
  char ReadBlock(const std::string& node);
  void FreeFirstMiB(const std::string& node) { Transfer(node, Command::Kind::kFill, {}); }

  [[nodiscard]] Superblock OnDisk(const std::string& file = "disk") const;
  void EditOnDisk(const std::function<void(Superblock&)>& edit) const;
  // Of the superblocks and the scratch sector.
  [[nodiscard]] size_t HeaderHash(const std::string& file = "disk") const;
  [[nodiscard]] size_t Rings() const;

  Scratch folder_;
  Scratch ram_{"/dev/shm"};
  std::vector<Fd> reserved_ports_;
  Config config_;
  std::map<std::string, TestNode> nodes_;

 private:
  void Transfer(const std::string& node, Command::Kind kind, Bytes block);
};

// Whether the condition comes true within a generous deadline.
[[nodiscard]] bool Eventually(const std::function<bool()>& condition);

}  // namespace brmr
