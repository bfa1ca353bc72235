#pragma once

#include <memory>
#include <optional>
#include <set>

#include "engine/pool/request_queue.h"
#include "engine/pool/router.h"
#include "engine/separate/master/reign.h"
#include "engine/separate/member.h"
#include "engine/separate/peer_reads.h"

namespace brmr {

// The Member. Its leg runs by itself. On a head, Live stands by, stands for master, reigns, and
// retires. separate_member.cc has that loop, member_requests.cc the operator's requests, and
// member_status.cc what it tells the operator and the other head.
class SeparateMember final : public Member {
 public:
  SeparateMember(MemberParts parts, const Superblock& superblock, Timeouts timeouts);

  void Submit(Command& command) override { router_.Submit(command); }
  void CancelAll() override;
  [[nodiscard]] const SharedState& state() const override;
  [[nodiscard]] PathState path_state() const override { return router_.path_state(); }
  [[nodiscard]] PathState other_path_state() const override {
    return router_.OtherPathState(LedFromOutOfReach());
  }

  void Accept(std::unique_ptr<rdma::Channel> channel) override;
  void AcceptHead(const std::string& node, std::unique_ptr<rdma::Channel> channel) override;
  void Map(const MapOptions& options, Done done) override;
  void Unmap(Done done) override;
  void Switchover(Done done) override;
  void Promote(bool vouched, Done done) override;
  void Drain(bool drained, Done done) override;
  void SetDurability(Durability durability, Done done) override;
  void Grow(uint64_t size, Done done) override;
  void AdmitLeg(NodeId place, const std::string& node, const Uuid& store, Done done) override;
  void DropLeg(const std::string& node, bool for_good, Done done) override;
  void DiscardHistory(const std::string& node, Done done) override;
  void Verify(const VerifyOptions& options, Done done) override;
  void CancelVerify() override;
  void SteerResync(ResyncSettings settings) override;
  void Stop(std::function<void()> done) override;
  [[nodiscard]] HeadStatus Status() const override;

 private:
  // What the operator asked for, and its result once the head serves or has failed to.
  struct Order {
    Wishes wishes;
    std::optional<Result<>> result;
  };

  // separate_member.cc
  Task<> Live();
  [[nodiscard]] bool IsDue() const;
  Task<Result<>> StandAndReign(Wishes wishes, bool ordered);
  [[nodiscard]] Result<> CheckTakeoverMayWait() const;
  void Retire();
  Task<> WatchEtcd();
  Task<> TendForever();
  void Tend();
  void Learn(const Membership& membership);
  void TendContacts();
  void OnLegNews();
  void DropStaleCommands();
  void Enter(Role role);

  // member_requests.cc
  void Begin(Task<Result<>> request, Done done);
  Task<Result<>> DoMap(MapOptions options);
  Task<Result<>> DoPromote(bool vouched);
  Task<Result<>> DoUnmap();
  Task<Result<>> DoSwitchover();
  Task<Result<>> DoSetPolicy(std::function<void(Reign::RamPolicy&)> change);
  Task<Result<>> DoDropLeg(std::string node, bool for_good);
  Task<Result<>> DoStop();
  Task<Result<>> Obey(Wishes wishes);
  Task<Result<>> AwaitMaster();
  Task<Result<>> StepDown(Reign::Amendment last_change);
  Task<Result<>> Amend(Reign::Amendment amendment);
  Task<Result<>> WhileMaster(std::function<bool()> reached, std::optional<Duration> patience = {});
  [[nodiscard]] Result<> CheckIsMaster() const;
  [[nodiscard]] Result<NodeId> PlaceOf(const std::string& node) const;

  // member_status.cc
  [[nodiscard]] MasterCounts Counts() const;
  [[nodiscard]] pair::State OwnState() const;
  [[nodiscard]] std::vector<LegView> Legs() const;
  [[nodiscard]] LegView ViewOf(NodeId leg) const;
  [[nodiscard]] bool Protected() const;
  [[nodiscard]] bool LedByOther() const;
  [[nodiscard]] bool LedFromOutOfReach() const;
  [[nodiscard]] std::string ArbiterTrouble() const;
  [[nodiscard]] std::string WhyBlocked() const;
  [[nodiscard]] std::string Reason() const;
  void ReportChange();

  [[nodiscard]] bool is_head() const { return self_.value < kHeads; }
  [[nodiscard]] SeparateLog* log() const {
    return role_ == Role::kMaster ? reign_->log() : nullptr;
  }
  [[nodiscard]] bool OtherIsActive() const {
    return session_.other() != nullptr && !session_.OtherIs(pair::State::STANDBY);
  }
  [[nodiscard]] NodeId other_id() const { return NodeId(self_.value == 0 ? 1 : 0); }
  [[nodiscard]] const std::string& own_name() const { return own_name_; }
  [[nodiscard]] const std::string& other_name() const { return known_.nodes[other_id().value]; }

  MemberParts parts_;
  NodeId self_;
  std::string own_name_;
  Timeouts timeouts_;
  Superblock known_;  // The leg's, with the newest membership that has been heard of.
  std::unique_ptr<Code> code_;
  Role role_;

  Signal changed_;
  Signal progress_;
  LegServer leg_;
  LegContacts contacts_;
  RegistryClient registry_;
  Session session_;
  PeerReads peer_reads_;
  Router router_;
  ResyncSettings resync_;
  std::unique_ptr<Reign> reign_;  // While kRecovering and kMaster.

  std::optional<Order> order_;
  bool busy_ = false;  // With a request.
  bool stop_asked_ = false;
  bool stopping_ = false;  // No new reign is to begin.
  bool abdicating_ = false;
  bool paused_ = false;  // The master takes no new commands.
  bool was_absent_ = false;

  std::vector<uint64_t> runs_;  // Of the legs that answer.
  std::set<uint64_t> tried_runs_;
  Instant runs_changed_at_;
  Instant masterless_since_;
  Instant next_stand_at_;
  std::string why_not_master_;  // Why the last attempt failed.
  std::string etcd_loss_;
  bool saw_other_serve_ = false;  // Since this head last did.
  bool saw_any_serve_ = false;
  MasterCounts counts_;  // Without the acknowledgements of the present log.
  VerifyReport last_verify_;
  std::tuple<Role, PathState, PathState, bool, uint64_t, Epoch, std::string> reported_;
  Timer report_timer_;
  Task<> life_;
  Task<> etcd_watch_;
  Task<> tending_;
  RequestQueue requests_;
};

}  // namespace brmr
