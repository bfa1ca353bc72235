#pragma once

#include <memory>
#include <optional>
#include <string>

#include "engine/separate/member.h"
#include "mgmt/calls/switchboard.h"
#include "mgmt/rules/facts.h"

namespace brmr {

// How long a call may take that needs only the other node's loop, one that also needs its disk
// briefly, and one that has a whole log or store to get through.
inline constexpr Duration kBriefPatience = std::chrono::seconds(3);
inline constexpr Duration kDiskPatience = std::chrono::seconds(20);
inline constexpr Duration kLongPatience = std::chrono::seconds(90);

// What every call of one command has in common.
struct CallScope {
  Loop& loop;
  Switchboard& switchboard;
  std::string pool;
  std::optional<Uuid> pool_uuid;
  Instant deadline;
};

// One node's leg, as a command sees it from its worker thread. Every call blocks, within its
// patience and the command's deadline. A node that once fails to answer is not asked again.
class LegClient : Pinned {
 public:
  LegClient(const CallScope& scope, const std::string& node)
      : scope_(scope), node_(node), facts_{.node = node} {}
  ~LegClient();

  [[nodiscard]] const std::string& node() const { return node_; }
  // As of the last call.
  [[nodiscard]] const LegFacts& facts() const { return facts_; }

  // Fails if the node refuses, or does not answer: facts().answered tells which.
  Result<peer::Reply> Ask(peer::Request request, Duration patience);

  // Asks for a call that has no arguments, named by its accessor: &peer::Request::mutable_report.
  Result<peer::Reply> Ask(peer::Nothing* (peer::Request::*call)(), Duration patience);

  void Refresh() { Ask(&peer::Request::mutable_report, kBriefPatience); }

  // Has the leg read its own store, and puts the result among the facts.
  void Inspect();
  // What is at that path on its node, which has a superblock.
  [[nodiscard]] Result<Inspection> Inspect(const std::string& path);
  // Attaches that store, and starts its head if it needs one.
  [[nodiscard]] Result<> Attach(const std::string& path, const Uuid& store, bool replacement);
  [[nodiscard]] Result<> Detach();

  // For the master of a pool with separate disks, as Member describes them. After Verify,
  // facts().head->verify is the one that it began.
  [[nodiscard]] Result<> Verify(const VerifyOptions& options);
  [[nodiscard]] Result<> CancelVerify();
  [[nodiscard]] Result<> DiscardHistory(const std::string& node);
  [[nodiscard]] Result<> AdmitLeg(NodeId place, const std::string& node, const Uuid& store);
  [[nodiscard]] Result<> DropLeg(const std::string& node, bool for_good);

 private:
  Result<peer::Reply> Exchange(peer::Request request, Duration patience);
  Result<> Do(peer::Request request, Duration patience);

  const CallScope& scope_;
  const std::string node_;
  std::unique_ptr<Line> line_;  // Touched on the loop only.
  LegFacts facts_;
};

}  // namespace brmr
