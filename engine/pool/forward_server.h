#pragma once

#include <list>
#include <string>

#include "engine/log/sequencer.h"
#include "engine/pool/session.h"

namespace brmr {

// The master's end of forwarding: it runs the peer's commands in the same log as its own.
class ForwardServer : Pinned {
 public:
  ForwardServer(Session& session, const Geometry& geometry)
      : session_(session), geometry_(geometry) {}

  // `log` is null unless this head is serving.
  void OnForward(pair::Forward& forward, Sequencer* log);

  // The commands in progress run to their end, in their place in the order, with no reply.
  void OnSessionLost();

 private:
  struct Forwarded final : Command {
    void Complete(Outcome outcome) override { server->Finish(*this, outcome); }

    ForwardServer* server = nullptr;
    const Sequencer* log = nullptr;
    std::list<Forwarded>::iterator self;
    uint64_t id = 0;
    std::string buffer;
    bool orphaned = false;
  };

  // False if it is no command that the pool takes.
  [[nodiscard]] bool Decode(pair::Forward& forward, Forwarded& command) const;
  void Finish(Forwarded& command, Outcome outcome);
  void TurnAway(Forwarded& command, pair::Reply::Outcome outcome);

  Session& session_;
  Geometry geometry_;
  std::list<Forwarded> running_;
  uint64_t running_bytes_ = 0;
};

}  // namespace brmr
