#pragma once

#include <memory>
#include <optional>
#include <string>

#include "engine/log/log.h"
#include "engine/pool/head.h"
#include "engine/pool/pair.pb.h"

namespace brmr {

// The master's side of replication: it invites the other head, attaches a link to the window that
// it answers with, gives that link to the log, and starts over when it breaks or stalls.
class PeerLink : Pinned {
 public:
  PeerLink(const HeadParts& parts, Timeouts timeouts, std::string peer, Log& log, Beater& beater,
           Signal& changed);

  // Call it whenever something changed, and at least once per beat. `other` is the other head's
  // state, or null.
  void Tend(const pair::State* other);
  void Drop(std::string why);

  // Zero during the pause after a failure.
  [[nodiscard]] uint64_t invitation() const { return invitation_; }
  [[nodiscard]] bool attached() const { return log_.replica().has_value(); }
  // A beat that has not landed yet is all that keeps the link from being attached.
  [[nodiscard]] bool waiting_for_beat() const { return beat_ && !link_; }
  // Why the last link failed. Empty once one works.
  [[nodiscard]] const std::string& error() const { return error_; }

 private:
  void Attach(const pair::State& other);
  void CheckProgress();

  const HeadParts& parts_;
  Timeouts timeouts_;
  std::string peer_;
  Log& log_;
  Beater& beater_;
  Signal& changed_;

  uint64_t invitation_ = 0;
  Instant invite_at_;
  std::optional<uint64_t> beat_;
  std::unique_ptr<rdma::Link> link_;
  uint64_t probe_ = 0;
  Instant progress_at_;
  std::string error_;
};

}  // namespace brmr
