#include "mgmt/leg/discard_trial.h"

#include <glog/logging.h>

#include "engine/arbiter/abort_probe.h"
#include "engine/arbiter/host_arbiter.h"
#include "mgmt/leg/leg.h"
#include "mgmt/leg/store_work.h"

namespace brmr {
namespace {

// After a trial without a result, as with a peer of an older release.
constexpr Duration kRetryInterval = std::chrono::seconds(30);

void LogFailure(const std::string& why) {
  LOG_EVERY_T(WARNING, 3600) << "cannot tell whether the disk fences discards, so it gets none: "
                             << why;
}

}  // namespace

std::optional<Epoch> DiscardTrial::Tenure() const {
  const std::optional<HeadStatus> head = leg_.head().Status();
  if (!head || head->role != Role::kMaster || !head->peer_current) return std::nullopt;
  return head->superblock.epoch;
}

void DiscardTrial::Tend() {
  if (leg_.head().freed_space() != FreedSpace::kUntested || !Tenure()) {
    next_try_ = {};
    running_.reset();
    return;
  }
  if (parts_.loop.Now() < next_try_) return;
  next_try_ = parts_.loop.Now() + kRetryInterval;
  running_ = std::make_shared<bool>();
  const std::weak_ptr<void> trial = running_;
  const auto aborts = std::make_shared<bool>();
  const auto probe = [aborts](const StoreFile& file) {
    return ListDiskPaths(file.fd(), file.path()).and_then(AbortsOnPreempt).map([&](bool found) {
      *aborts = found;
    });
  };
  leg_.Run(
      trial, [probe](LegKeeper& keeper) { return keeper.UseStore("", probe); },
      [this, trial, aborts](const Result<>& probed) {
        if (trial.expired()) return;
        if (!probed) return LogFailure(probed.error().message);
        AskPeer(*aborts);
      });
}

void DiscardTrial::AskPeer(bool aborts) {
  const Definition& pool = *leg_.record().definition;
  peer::Request request;
  request.set_pool(pool.name);
  request.set_pool_uuid(pool.uuid.ToBytes());
  request.mutable_try_discard()->set_aborts(aborts);
  const auto on_answer = [this, trial = std::weak_ptr(running_),
                          tenure = Tenure()](const Result<peer::Reply>& reply) {
    // Without a holder all that time, the disk had no cause to refuse the discard.
    if (trial.expired() || !tenure || tenure != Tenure()) return;
    if (!reply) return LogFailure(reply.error().message);
    if (!reply->error().empty()) return LogFailure("on the peer: " + reply->error());
    leg_.head().NoteDiscardFence(reply->discard_fenced());
  };
  parts_.ask(pool.nodes[1 - LegOf(pool, parts_.self.name)->value], request, on_answer);
}

void DiscardTrial::Serve(const peer::TryDiscard& request, std::weak_ptr<void> asker,
                         const std::shared_ptr<peer::Reply>& reply, const Done& done) {
  const auto is_peer = [this] {
    const std::optional<HeadStatus> head = leg_.head().Status();
    return head && head->role == Role::kPeer;
  };
  if (!is_peer()) return done(Fail("it is not the peer"));
  const auto probe = [reply, aborts = request.aborts()](const StoreFile& file) {
    return DiscardMeetsConflict(file).map([&](bool conflict) {
      reply->set_discard_fenced(conflict && aborts);
      LOG_IF(INFO, !reply->discard_fenced())
          << file.path() << " gets no discards: it "
          << (conflict ? "cannot abort those of a deposed master"
                       : "runs them for a head that may not write");
    });
  };
  leg_.Run(
      std::move(asker), [probe](LegKeeper& keeper) { return keeper.UseStore("", probe); },
      [this, is_peer, reply, done](const Result<>& probed) {
        if (!is_peer()) return done(Fail("it is not the peer any more"));
        if (probed) leg_.head().NoteDiscardFence(reply->discard_fenced());
        done(probed);
      });
}

}  // namespace brmr
