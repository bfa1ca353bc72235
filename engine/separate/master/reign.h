#pragma once

#include <map>
#include <optional>

#include "engine/separate/election.h"
#include "engine/separate/master/mender.h"
#include "engine/separate/master/resync.h"
#include "engine/separate/registry_client.h"

namespace brmr {

// One head's time as the master of separate disks: the takeover, and then the log and the
// membership. A leg is dropped in three steps, each complete before the next: the registry records
// it, the remaining stores record it, and the log stops waiting for the leg. One is added in the
// opposite order.
//
// reign_takeover.cc has the takeover, reign.cc the membership, and reign_joins.cc the legs' return.
class Reign : Pinned {
 public:
  struct Setting {
    const MemberParts& parts;
    Timeouts timeouts;
    const Code& code;
    const LegContacts& contacts;  // Follows membership().
    RegistryClient& registry;
    const ResyncSettings& resync;
    Signal& changed;   // Notified by the contacts, and when the reign has news.
    Signal& progress;  // Notified by the contacts too, and whenever the log has moved on.
  };

  // What the master remembers of a place, from one feed to the next.
  struct Place {
    FeedCounts counts;
    std::string trouble;  // Why its last feed died.
    Instant retry_at;
    Duration patience{};
    uint64_t last_run = 0;
    uint64_t dismissed_run = 0;  // The operator has dropped it.
    bool discard_history = false;
    Task<> joining;
  };

  using Amendment = std::function<Result<>(Membership&)>;

  // `registered` is the registry's value, from which the facts were taken.
  Reign(const Setting& setting, const ElectionFacts& facts, Candidacy candidacy,
        std::string registered);

  // Stops all work, completes every command, and lets the legs go. Only destruction may follow.
  void End();

  // Null during the takeover.
  [[nodiscard]] SeparateLog* log() { return log_ ? &*log_ : nullptr; }
  // These two need log().
  [[nodiscard]] Mender& mender() { return *mender_; }
  [[nodiscard]] Resync& resync() { return *resync_; }

  [[nodiscard]] const Membership& membership() const { return membership_; }
  // What the registry has, as far as the reign knows.
  [[nodiscard]] const std::optional<Membership>& registered() const { return newest_; }
  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] const Feeds& feeds() const { return feeds_; }
  [[nodiscard]] Place& place(NodeId leg) { return places_[leg]; }
  // Set once it is over: without an error after an unmap or a handover.
  [[nodiscard]] const std::optional<Result<>>& ending() const { return ending_; }
  // Every leg has recorded all that the master has decided, and none is being dropped.
  [[nodiscard]] bool settled() const { return settled_; }
  // Writes wait for a change of the membership that the registry does not take.
  [[nodiscard]] bool stuck() const;

  // Changes the membership soon, unless the amendment fails. verdict() then says which.
  void Propose(Amendment amendment);
  void Withdraw() { amendment_ = nullptr; }
  [[nodiscard]] const std::optional<Result<>>& verdict() const { return verdict_; }
  // Lets the next change replace whatever the registry has, unless that is a later master's.
  void OverwriteRegistry() { overwrite_ = true; }

  // What decides whether writes may rely on RAM. The legs record the first two.
  struct RamPolicy {
    Durability durability = Durability::kRam;
    bool drained = false;
    bool allowed = true;
  };
  [[nodiscard]] const RamPolicy& policy() const { return policy_; }
  void SetPolicy(RamPolicy policy);

 private:
  // reign_takeover.cc
  Task<Result<>> TakeOver();
  Task<Result<Membership>> ClaimLegs();
  using Replies = std::map<NodeId, leg::Reply>;
  Task<Result<Replies>> AskAll(leg::Request request, size_t at_least);
  Task<Result<>> Publish();
  void OpenLog(const Replies& following);
  Feed& OpenFeed(NodeId leg);

  // reign.cc
  Task<> Run();
  Task<Result<>> Govern();
  Task<> WatchLegs();
  void DropTroubled(size_t at_least);
  [[nodiscard]] Result<> CheckStanding() const;
  [[nodiscard]] Membership WithoutTheDead() const;
  Task<Result<>> PrepareToDrop(const Membership& next);
  Task<Result<>> Change(Membership next);
  void Spread();
  [[nodiscard]] leg::Record RecordOf(bool ram) const;
  void Bury();
  void Wake();

  // reign_joins.cc
  void InviteLegs();
  Task<> Join(std::shared_ptr<Feed> feed);
  Task<Result<>> StartFollowing(Feed& feed);
  Task<Result<leg::Reply>> Ask(Feed& feed, leg::Request request);
  [[nodiscard]] bool HasCaughtUp(Feed& feed);

  Setting setting_;
  Superblock own_;
  ElectionFacts facts_;
  Candidacy candidacy_;
  Membership membership_;
  std::string registered_;
  std::optional<Membership> newest_;
  Shape shape_;
  Geometry pool_;
  RamPolicy policy_;
  bool retreating_ = false;  // To legs of which none is to spare.
  bool changing_ = false;
  bool recorded_ = false;  // By the stores of all current legs.
  bool settled_ = false;
  bool overwrite_ = false;
  bool registry_refuses_ = false;
  Amendment amendment_;
  std::optional<Result<>> verdict_;
  std::optional<Result<>> ending_;

  std::map<NodeId, Place> places_;
  Feeds feeds_;
  std::optional<SeparateLog> log_;
  std::optional<Resync> resync_;
  std::optional<Mender> mender_;
  Task<> task_;
  Task<> watch_;
};

}  // namespace brmr
