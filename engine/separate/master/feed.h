#pragma once

#include <map>
#include <memory>
#include <optional>

#include "engine/log/replica.h"
#include "engine/separate/leg_contact.h"
#include "engine/separate/master/backlog.h"

namespace brmr {

// What a master has counted for one leg.
struct FeedCounts {
  uint64_t resync_moved = 0;
  uint64_t read_errors = 0;
  uint64_t repaired_bytes = 0;
};

// The master's hold on one leg, from its claim to the end of that conversation. A feed that has
// died sends nothing more, but goes on saying how far its leg had come.
class Feed : Pinned {
 public:
  // The contact has a report. `on_progress` follows news from the leg or the link.
  Feed(const MemberParts& parts, NodeId place, std::shared_ptr<LegContact> contact,
       FeedCounts& counts, std::function<void()> on_progress);

  [[nodiscard]] NodeId place() const { return place_; }
  [[nodiscard]] LegContact& contact() const { return *contact_; }
  [[nodiscard]] bool alive() const { return contact_->conversation() == conversation_; }
  [[nodiscard]] bool troubled() const { return alive() && !contact_->report()->trouble.empty(); }
  void Drop(const std::string& why);
  [[nodiscard]] const std::string& why_dead() const {
    return why_.empty() ? contact_->why_lost() : why_;
  }

  [[nodiscard]] LegContact::Answer Ask(leg::Request request);
  // Has the leg record this, unless it has. Returns whether it is known to. Before it follows the
  // log, the record must not rely on RAM.
  bool Record(const leg::Record& record);
  // The last record that it was sent says that writes rely on its ring.
  [[nodiscard]] bool told_ram() const { return told_ram_; }
  // Its store is known to say that none does.
  [[nodiscard]] bool HasLeftRam() const { return !told_ram_ && recording_ == nullptr; }
  [[nodiscard]] bool HasRecorded(Epoch epoch) const { return recorded_epoch_ >= epoch; }

  // The leg is to get every record from here on, and holds the log's tail back.
  void Begin(Position start);
  void Attach(const Outbox& outbox, const std::string& ticket);
  [[nodiscard]] bool attached() const { return link_ != nullptr; }
  // Null until the link is ready.
  [[nodiscard]] Replica* replica() { return replica_ && alive() ? &*replica_ : nullptr; }
  // Drops a leg whose link has stalled. Call it once per beat or more.
  void CheckLink(Timeouts timeouts);

  // Asks for a sign of life over the link. The next SendRecords carries it.
  void Challenge() { challenge_ = replica() != nullptr ? replica_->RequestProof() : 0; }
  [[nodiscard]] bool HasAnswered() const { return !replica_ || replica_->Proved(challenge_); }

  void SendRecords(Position head);
  // `sealed` is the end of the last group. It spares the leg the news that can wait.
  void Tell(Position head, Position sealed, Position commit, Position hurry);

  // The leg has every record before this in its journal or, with `ram`, in a ring that counts.
  [[nodiscard]] Position Holds(bool ram) const {
    return ram && ring_counts_ ? std::max(placed_, journaled()) : journaled();
  }
  [[nodiscard]] Position journaled() const { return Position(progress_.journaled()); }
  [[nodiscard]] std::optional<Position> tail() const {
    return start_ ? std::optional(Position(progress_.tail())) : std::nullopt;
  }

  // Returns the piece's number.
  uint64_t SendPiece(leg::Piece piece);
  [[nodiscard]] uint64_t pieces_in_flight() const {
    return pieces_sent_ - progress_.pieces_written();
  }
  [[nodiscard]] bool IsDurable(uint64_t piece) const { return progress_.pieces_durable() >= piece; }
  // Its store says that no region is stale.
  [[nodiscard]] bool IsClean() const {
    return backlog && backlog->left() == 0 && (backlog->total() == 0 || clean_);
  }

  // No record is acknowledged or committed without it. True for as long as the arbiter may call it
  // current, and until the others have recorded that it does not.
  bool required = false;
  bool current = false;  // It may be read.
  std::optional<Backlog> backlog;
  bool hurried = false;
  Position catch_up_to;
  Instant joined_at;
  Instant slow_until;
  uint64_t proof = 0;  // For QuorumProof.
  FeedCounts& counts;

 private:
  void OnReady(Ring outbox);

  const MemberParts& parts_;
  NodeId place_;
  std::shared_ptr<LegContact> contact_;
  uint64_t conversation_;
  std::function<void()> on_progress_;
  std::string why_;

  std::string told_record_;
  LegContact::Answer recording_;
  Epoch told_epoch_;
  Epoch recorded_epoch_;
  bool told_ram_ = false;
  bool ring_counts_ = false;

  std::optional<Position> start_;
  std::unique_ptr<rdma::Link> link_;
  std::optional<Replica> replica_;
  uint64_t probe_ = 0;
  uint64_t challenge_ = 0;
  Instant link_moved_at_;
  Position placed_;
  leg::Advance told_;
  leg::Progress progress_;
  bool clean_ = false;
  uint64_t pieces_sent_ = 0;
};

using Feeds = std::map<NodeId, std::shared_ptr<Feed>>;

}  // namespace brmr
