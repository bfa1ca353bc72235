#pragma once

#include <gtest/gtest.h>

#include <map>
#include <string>

#include "tests/system/harness/process.h"

namespace brmr::test {

inline constexpr const char* kPool = "demo";

// What cluster.json says about a node.
struct ClusterNode {
  std::string socket;
  std::string pidfile;
  std::string store;
  std::string ram_dir;
  std::string url;  // Empty unless it is a head.
  std::string tgt_socket;
  std::string log;
  uint16_t port = 0;  // Where the other node reaches it.
};

// From `brmr status --json`. All empty if the node did not answer.
struct PoolState {
  std::string state;
  std::string protection;
  std::string reason;
  std::string master;
  uint64_t epoch = 0;
  uint64_t data_legs = 0;  // These two are zero unless it is dispersed.
  uint64_t stripe_size = 0;
  std::map<std::string, std::string> legs;
  std::map<std::string, uint64_t> resync_left;  // Of the legs that are syncing.
  std::map<std::string, uint64_t> resynced;
  std::map<std::string, uint64_t> read_errors;
  uint64_t acked_from_ram = 0;
  uint64_t acked_from_journal = 0;
  uint64_t ram_only_bytes = 0;
  uint64_t log_used_bytes = 0;
  uint64_t reads_by_master = 0;  // Forwarded ones too.
  uint64_t served_as_peer = 0;   // By the node that was asked.
};

[[nodiscard]] inline std::string Other(const std::string& node) { return node == "a" ? "b" : "a"; }

// Two real tgtds, "a" and "b", and whatever else scripts/cluster runs for the layout. What goes
// wrong fails the current test, and so does a node that crashes or ends unasked. A test that has
// failed gets the nodes' logs.
class Cluster : Pinned {
 public:
  explicit Cluster(const std::string& folder_name = "cluster") : dir_(folder_ / folder_name) {}
  ~Cluster();

  // `options` go to `scripts/cluster up`, after a size of 64M and a log size of 4M.
  [[nodiscard]] testing::AssertionResult Up(const Words& options = {});

  // A path for a file of the test's own.
  [[nodiscard]] std::string Scratch(const std::string& name) const { return folder_ / name; }
  [[nodiscard]] const std::string& dir() const { return dir_; }
  [[nodiscard]] const ClusterNode& node(const std::string& name) const { return nodes_.at(name); }
  [[nodiscard]] std::string Url(const std::string& name, const std::string& pool = kPool) const;
  [[nodiscard]] Words Urls(const std::string& pool = kPool) const;

  [[nodiscard]] static std::string Program(const std::string& name);
  [[nodiscard]] static std::string ScriptPath(const std::string& name);
  [[nodiscard]] Words BrmrCommand(const std::string& name, const Words& arguments) const;
  Exit Brmr(const std::string& name, const Words& arguments, const std::string& input = "") const;
  Exit Tgtadm(const std::string& name, const Words& arguments) const;
  Exit Script(const std::string& command, const Words& arguments = {}) const;

  // Defines a pool that admits 127.0.0.1, on a new file of 32M, and maps it on `master`.
  [[nodiscard]] testing::AssertionResult AddPool(const std::string& pool, const std::string& master,
                                                 const Words& create_options = {}) const;

  [[nodiscard]] PoolState Status(const std::string& name, const std::string& pool = kPool) const;
  [[nodiscard]] testing::AssertionResult AwaitStatus(
      const std::string& name, const std::function<bool(const PoolState&)>& wanted,
      const std::string& pool = kPool) const;
  // Until both nodes say "full", and name one master.
  [[nodiscard]] testing::AssertionResult AwaitProtection(const std::string& pool = kPool) const;
  // Until `name` says that it is the master.
  [[nodiscard]] testing::AssertionResult AwaitMaster(const std::string& name,
                                                     const std::string& pool = kPool) const;

  [[nodiscard]] pid_t Pid(const std::string& name) const;
  [[nodiscard]] bool Running(const std::string& name) const;
  // These return once it has happened. Kill freezes all of its nodes first, so they die as one.
  void Kill(const Words& names) const;
  void Stop(const std::string& name) const;
  void Freeze(const std::string& name) const;
  void Thaw(const std::string& name) const;
  void Start(const std::string& name) const;
  void LoseRings(const std::string& name) const;

  // From its next start, the node reads a config file in which the line that holds `old_text` is
  // replaced by `line`. Calls add up.
  void EditConfig(const std::string& name, const std::string& old_text,
                  const std::string& line) const;

 private:
  void Signal(const std::string& name, int signal) const;

  TempFolder folder_;
  std::string dir_;
  std::map<std::string, ClusterNode> nodes_;
};

// For EXPECT_TRUE: the program ended with status 0.
[[nodiscard]] testing::AssertionResult Succeeded(const Exit& exit);

// It ended with status 1, and its error has each of the phrases, in any letter case.
[[nodiscard]] testing::AssertionResult Refused(const Exit& exit, const Words& phrases);

}  // namespace brmr::test
