#pragma once

#include <memory>
#include <optional>
#include <string>
#include <tuple>

#include "engine/pool/claim_rule.h"
#include "engine/pool/head.h"
#include "engine/pool/peer_reader.h"
#include "engine/pool/request_queue.h"
#include "engine/pool/router.h"
#include "engine/pool/tenure.h"
#include "engine/store/store_watch.h"

namespace brmr {

// The Head. Its life is the loop in Live: stand by, acquire the store, reign, retire.
// shared_head.cc has that loop, head_requests.cc the operator's requests, and head_status.cc what
// the head tells the operator and the other head.
class SharedHead final : public Head {
 public:
  SharedHead(HeadParts parts, const Superblock& superblock, NodeId self, Timeouts timeouts);

  void Submit(Command& command) override { router_.Submit(command); }
  void CancelAll() override;
  [[nodiscard]] const SharedState& state() const override;
  [[nodiscard]] PathState path_state() const override;
  [[nodiscard]] PathState other_path_state() const override {
    return router_.OtherPathState(BeatsOutOfReach());
  }

  void Accept(std::unique_ptr<rdma::Channel> channel) override;
  void Map(const MapOptions& options, Done done) override;
  void Unmap(Done done) override;
  void Switchover(Done done) override;
  void Promote(bool vouched, Done done) override;
  void Drain(bool drained, Done done) override;
  void SetDurability(Durability durability, Done done) override;
  void Grow(uint64_t size, Done done) override;
  void Stop(std::function<void()> done) override;
  [[nodiscard]] HeadStatus Status() const override;

 private:
  // A claim that the operator asked for, and its result once the head serves or has failed to.
  struct Order {
    Claim claim;
    std::optional<MapOptions> map;
    std::optional<Result<>> result;
  };

  // shared_head.cc
  Task<> Live();
  Task<bool> AcquireAsOrdered();
  Task<bool> AcquireIfDue();
  Task<Result<bool>> Ask(Claim claim);
  [[nodiscard]] StandbyFacts Facts() const;
  Task<> Reign(bool ordered);
  [[nodiscard]] bool Deposed() const;
  Task<> Retire();
  Task<> TendForever();
  void Tend();
  void TendStandby();
  void DropStaleCommands();
  void Enter(Role role);

  // head_requests.cc
  void Begin(Task<Result<>> request, Done done);
  Task<Result<>> DoMap(MapOptions options);
  Task<Result<>> DoPromote(bool vouched);
  Task<Result<>> DoUnmap();
  Task<Result<>> DoSwitchover();
  Task<Result<>> DoAmend(std::function<void(Superblock&)> amend);
  Task<Result<>> DoGrow(uint64_t size);
  Task<Result<>> DoStop();
  Task<Result<>> LookAtStore();
  Task<Result<>> Obey(Claim claim, std::optional<MapOptions> map);
  Task<Result<>> AwaitMaster();
  Task<Result<>> Quiesce(std::optional<Duration> patience);
  Task<Result<>> StepDown();
  Task<Result<>> HandOver(std::optional<Duration> patience);
  Task<Result<>> WhileMaster(std::function<bool()> reached, std::optional<Duration> patience = {});
  [[nodiscard]] Result<> CheckIsMaster() const;

  // head_status.cc
  [[nodiscard]] MasterCounts Counts() const;
  [[nodiscard]] pair::State OwnState() const;
  [[nodiscard]] bool DiskLost() const;
  [[nodiscard]] bool PeerCurrent() const;
  [[nodiscard]] bool BeatsOutOfReach() const;
  [[nodiscard]] std::string DescribeDiskTrouble() const;
  [[nodiscard]] std::string WhyBlocked() const;
  [[nodiscard]] std::string OwnTrouble() const;
  [[nodiscard]] std::string Reason() const;
  [[nodiscard]] std::string MasterReason() const;
  void ReportChange();

  [[nodiscard]] Log* log() const { return role_ == Role::kMaster ? tenure_->log() : nullptr; }
  [[nodiscard]] bool OtherIs(pair::State::Stance stance) const { return session_.OtherIs(stance); }
  [[nodiscard]] NodeId other_id() const { return NodeId((self_.value + 1) % known_.nodes.size()); }
  [[nodiscard]] const std::string& own_name() const { return known_.nodes[self_.value]; }
  [[nodiscard]] const std::string& other_name() const { return known_.nodes[other_id().value]; }

  HeadParts parts_;
  NodeId self_;
  Timeouts timeouts_;
  Superblock known_;  // As last read or written.
  Role role_;

  Signal changed_;
  Signal progress_;
  StoreWatch watch_;
  RingLoan loan_;
  Session session_;
  PeerReader peer_reader_;
  Router router_;
  std::unique_ptr<Tenure> tenure_;  // From kRecovering to kRetiring.

  std::optional<Order> order_;
  bool busy_ = false;  // With a request.
  bool stop_asked_ = false;
  bool was_absent_ = false;
  bool paused_ = false;         // The master takes no new commands.
  bool stepping_down_ = false;  // The tenure is to end.
  bool stopping_ = false;       // No new one is to begin.
  Instant next_claim_at_;
  uint64_t fresh_look_ = 0;  // The first look at the store since the other head last changed.
  std::string claim_error_;  // Why the last claim or recovery failed.

  bool saw_other_serve_ = false;  // Since this head last did. If not, it starts cold.
  MasterCounts counts_;           // Without the acknowledgements of the present log.
  std::tuple<Role, PathState, PathState, bool, uint64_t, std::string> reported_;
  Timer report_timer_;
  Task<> life_;
  Task<> tending_;
  RequestQueue requests_;
};

}  // namespace brmr
