#pragma once

#include "engine/log/log.h"
#include "engine/pool/forward_server.h"
#include "engine/pool/forwarder.h"
#include "engine/pool/peer_reader.h"

namespace brmr {

// Takes each command to wherever the pool is served now: this head's log, or the other head,
// unless it is a read that the peer can serve. While neither head serves, commands wait, for a
// bounded time.
class Router : Pinned {
 public:
  // `known` is the head's superblock, as last read or written.
  Router(const HeadParts& parts, Timeouts timeouts, const Superblock& known, Session& session,
         RingLoan& loan, Signal& changed);

  // `log` is this head's, if it serves. Otherwise `worth_waiting` says whether some head that this
  // one can reach may serve soon.
  void Steer(Log* log, bool worth_waiting);

  void Submit(Command& command);
  // Those in the log are the log's to cancel.
  void CancelAll();

  // Forwards no more. Returns whether all that was forwarded has ended.
  [[nodiscard]] bool FinishForwarding() {
    finishing_ = true;
    return forwarder_.idle();
  }

  void OnForward(pair::Forward& forward) { server_.OnForward(forward, log_); }
  void OnReply(const pair::Reply& reply);
  void OnSessionLost();

  [[nodiscard]] PeerReader& peer_reader() { return peer_reader_; }
  [[nodiscard]] uint64_t served_as_peer() const { return peer_reader_.served(); }
  // As this head last heard of it, or left it.
  [[nodiscard]] const SharedState& state() const { return state_; }
  [[nodiscard]] PathState path_state() const;

 private:
  [[nodiscard]] bool OtherServes() const;
  void Dispatch();

  Clock& clock_;
  Session& session_;
  Timeouts timeouts_;
  Log* log_ = nullptr;
  bool unavailable_ = false;
  bool forwarding_ = false;  // Begins in Steer, never with a message from the other head.
  bool finishing_ = false;
  std::optional<Instant> unserved_since_;
  SharedState state_;
  CommandQueue waiting_;
  Forwarder forwarder_;
  ForwardServer server_;
  PeerReader peer_reader_;
};

}  // namespace brmr
