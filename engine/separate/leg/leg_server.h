#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "engine/pool/ring_loan.h"
#include "engine/separate/leg/disk_health.h"
#include "engine/separate/leg/leg_tenure.h"
#include "engine/separate/member.h"
#include "engine/separate/wire.h"

namespace brmr {

// A leg on a disk of its own. It reports to both heads, and is led by at most one: the one with the
// highest term, for as long as its channel lasts. It decides nothing else.
class LegServer : Pinned {
 public:
  // `changed` is notified when one of the questions below may have a new answer.
  LegServer(const MemberParts& parts, const Superblock& superblock, Timeouts timeouts,
            Signal& changed);

  void Accept(NodeId head, std::unique_ptr<rdma::Channel> channel);
  // Leaves its master, and secures the ring if the disk lets it. Await it before destroying the
  // leg.
  Task<> Stop();

  // As last read or written.
  [[nodiscard]] const Superblock& stored() const { return stored_; }
  [[nodiscard]] std::optional<NodeId> leader() const { return leader_; }
  [[nodiscard]] std::string Trouble() const;

  // These are for the head on this node.
  [[nodiscard]] LegLog* log() const { return tenure_ ? tenure_->log() : nullptr; }
  // Lasts while that head may write the ring.
  [[nodiscard]] std::weak_ptr<void> local_loan() const { return local_loan_; }
  [[nodiscard]] RingLoan& loan() { return loan_; }

 private:
  Task<> Run();
  Task<> TakeRingBack();
  Task<> WatchDisk();
  [[nodiscard]] bool TenureIsDue() const;
  void OnMessage(NodeId head, leg::Message& message);
  void OnClaim(NodeId head, Term term);
  void OnLost(NodeId head);
  [[nodiscard]] Result<std::string> Lend();
  void SendToLeader(leg::Message message);
  void Publish();

  const MemberParts& parts_;
  Timeouts timeouts_;
  Signal& outside_;
  Signal changed_;
  Superblock stored_;
  const uint64_t run_;
  Term promise_;
  DiskHealth health_;
  std::string failure_;  // Of the last tenure, until one has secured the store.

  std::deque<Wire> wires_;  // To each head.
  leg::Message report_;
  std::optional<NodeId> leader_;
  std::deque<leg::Request> requests_;
  RingLoan loan_;
  uint64_t loans_ = 0;
  NodeId borrower_;
  std::shared_ptr<void> local_loan_;

  std::unique_ptr<LegTenure> tenure_;
  bool tenure_ended_ = false;
  bool stopping_ = false;
  Task<> task_;
  Task<> watch_;
};

}  // namespace brmr
