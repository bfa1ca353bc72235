#include "engine/pool/shared_head.h"

namespace brmr {
namespace {

constexpr uint64_t kShortLog = 8 * kMiB;

}  // namespace

void SharedHead::Map(const MapOptions& options, Done done) {
  Begin(DoMap(options), std::move(done));
}
void SharedHead::Unmap(Done done) { Begin(DoUnmap(), std::move(done)); }
void SharedHead::Switchover(Done done) { Begin(DoSwitchover(), std::move(done)); }
void SharedHead::Promote(bool vouched, Done done) { Begin(DoPromote(vouched), std::move(done)); }
void SharedHead::Grow(uint64_t size, Done done) { Begin(DoGrow(size), std::move(done)); }

void SharedHead::Drain(bool drained, Done done) {
  Begin(DoAmend([=](Superblock& store) { store.drained = drained; }), std::move(done));
}

void SharedHead::SetDurability(Durability durability, Done done) {
  Begin(DoAmend([=](Superblock& store) { store.durability = durability; }), std::move(done));
}

void SharedHead::Stop(std::function<void()> done) {
  requests_.Run(DoStop(), [done = std::move(done)](const Result<>&) { done(); });
}

void SharedHead::Begin(Task<Result<>> request, Done done) {
  if (stop_asked_) return requests_.Reply(Fail("the node is stopping"), std::move(done));
  if (std::exchange(busy_, true)) {
    return requests_.Reply(
        Fail("an earlier request is still waiting for the disk or the other head: see brmr status"),
        std::move(done));
  }
  requests_.Run(std::move(request), [this, done = std::move(done)](const Result<>& result) {
    busy_ = false;
    changed_.Notify();
    done(result);
  });
}

Task<Result<>> SharedHead::DoMap(MapOptions options) {
  if (role_ == Role::kMaster) co_return Result<>();
  const Result<> looked = co_await LookAtStore();
  if (!looked) co_return looked;
  if (!tenure_ && !CanRecover(known_, parts_.ring.id) && !options.accept_data_loss) {
    co_return Fail("{}", DescribeLostRing(known_, self_));
  }
  if (known_.mapped && !options.accept_data_loss && options.claim != Claim::kByForce) {
    // The heads are settling this between them, and a claim from outside could race theirs.
    next_claim_at_ = parts_.clock.Now();
    claim_error_.clear();
    watch_.Hurry();
    const Result<> served = co_await AwaitMaster();
    co_return served;
  }
  // Only one head is the last master, so it needs nobody's word to map a store that it let go.
  const bool was_mine = !known_.mapped && known_.checked && known_.master == self_;
  const Claim claim = was_mine && options.claim == Claim::kIfFree ? Claim::kGranted : options.claim;
  const Result<> obeyed = co_await Obey(claim, options);
  co_return obeyed;
}

Task<Result<>> SharedHead::DoPromote(bool vouched) {
  if (role_ == Role::kMaster) co_return Result<>();
  // A master that died a moment ago looks alive until its beat has been silent for long enough.
  const Instant began = parts_.clock.Now();
  for (;;) {
    const Result<> looked = co_await LookAtStore();
    if (!looked) co_return looked;
    if (tenure_) break;
    if (!known_.mapped)
      co_return Fail("it is not mapped. To map it: brmr map {}", known_.pool_name);
    const bool talks = session_.other() != nullptr && !OtherIs(pair::State::STANDBY) &&
                       !session_.other()->disk_lost();
    if (!talks && watch_.view()->silence >= timeouts_.takeover) break;
    if (parts_.clock.Now() - began >= timeouts_.takeover + 3 * timeouts_.beat()) {
      co_return Fail("its master {} is alive. To move the role: brmr switchover {}", other_name(),
                     known_.pool_name);
    }
    co_await Sleep(parts_.clock, timeouts_.beat());
  }
  if (!tenure_ && !CanRecover(known_, parts_.ring.id)) {
    co_return Fail("{}", DescribeLostRing(known_, self_));
  }
  Result<> obeyed = co_await Obey(Claim::kByForce, std::nullopt);
  if (!obeyed && vouched) obeyed = co_await Obey(Claim::kGranted, std::nullopt);
  co_return obeyed;
}

Task<Result<>> SharedHead::DoUnmap() {
  Result<> step = co_await Quiesce(std::nullopt);
  if (!step) co_return step;
  const Position end = log()->Flush();
  step = co_await WhileMaster([&] { return tenure_->superblock().wanted().tail.position >= end; });
  if (!step) co_return step;
  tenure_->superblock().Edit().mapped = false;
  step = co_await StepDown();
  co_return step;
}

Task<Result<>> SharedHead::DoSwitchover() {
  Result<> step = CheckIsMaster();
  if (!step) co_return step;
  if (known_.nodes.size() == 1) co_return Fail("it has no other head");
  if (!PeerCurrent()) {
    co_return Fail("{} cannot take over now: {}", other_name(), MasterReason());
  }
  step = co_await HandOver(timeouts_.hold());
  if (!step) co_return step;
  step = co_await AwaitMaster();
  if (step && role_ == Role::kMaster) {
    co_return Fail("{} did not take over, so this head has gone on as the master", other_name());
  }
  co_return step;
}

// For the settings that say whether RAM may acknowledge.
Task<Result<>> SharedHead::DoAmend(std::function<void(Superblock&)> amend) {
  const Result<> is_master = CheckIsMaster();
  if (!is_master) co_return is_master;
  Superblock& edited = tenure_->superblock().Edit();
  amend(edited);
  const uint64_t generation = edited.generation;
  log()->Advance();
  const Result<> settled = co_await WhileMaster([&] {
    return tenure_->superblock().durable().generation >= generation && log()->WitnessesSettled();
  });
  co_return settled;
}

Task<Result<>> SharedHead::DoGrow(uint64_t size) {
  const Result<Geometry> grown =
      CheckIsMaster().and_then([&] { return Grown(known_.geometry, size); });
  if (!grown) co_return Fail(grown);
  tenure_->Grow(*grown);
  const Result<> done =
      co_await WhileMaster([&] { return tenure_->superblock().durable().geometry == *grown; });
  Tend();
  co_return done;
}

Task<Result<>> SharedHead::DoStop() {
  if (std::exchange(stop_asked_, true)) {
    while (role_ != Role::kStopped) co_await changed_.Wait();
    co_return Result<>();
  }
  while (busy_) co_await changed_.Wait();
  stopping_ = true;

  // Whichever of these fails, the store is left as a crash would leave it, which is safe.
  if (role_ == Role::kMaster && OtherIs(pair::State::STANDBY) && !session_.other()->disk_lost()) {
    const Result<> handed_over = co_await HandOver(std::nullopt);
    if (handed_over) std::ignore = co_await AwaitMaster();
  } else if (role_ == Role::kMaster) {
    const Result<> quiet = co_await Quiesce(std::nullopt);
    if (quiet) std::ignore = co_await StepDown();
  }
  stepping_down_ = true;
  changed_.Notify();
  while (life_.running()) co_await changed_.Wait();
  // A write that is failed while it is on its way could land on top of the initiator's next one.
  const Instant deadline = parts_.clock.Now() + timeouts_.hold();
  while (!router_.FinishForwarding() && parts_.clock.Now() < deadline) {
    co_await Sleep(parts_.clock, std::chrono::milliseconds(1));
  }
  co_await watch_.Close();
  co_await peer_reader_.Close();
  session_.Close();
  std::ignore = loan_.Revoke();
  Enter(Role::kStopped);
  router_.CancelAll();
  co_return Result<>();
}

// Done once known_ is fresh, or the head has got the store by itself.
Task<Result<>> SharedHead::LookAtStore() {
  const uint64_t look = watch_.RequestLook();
  while (!tenure_ && !watch_.Looked(look)) co_await changed_.Wait();
  if (tenure_) co_return Result<>();
  if (!watch_.view()) co_return Fail("the store {}", watch_.error());
  known_ = watch_.view()->superblock;
  co_return Result<>();
}

Task<Result<>> SharedHead::Obey(Claim claim, std::optional<MapOptions> map) {
  order_ = Order{claim, map, std::nullopt};
  changed_.Notify();
  // A claim of the head's own may have been under way.
  while (!order_->result && role_ != Role::kMaster) co_await changed_.Wait();
  co_return std::exchange(order_, std::nullopt)->result.value_or(Result<>());
}

Task<Result<>> SharedHead::AwaitMaster() {
  const Instant deadline = parts_.clock.Now() + timeouts_.hold();
  while (role_ != Role::kMaster && !OtherIs(pair::State::MASTER)) {
    if (parts_.clock.Now() >= deadline) co_return Fail("no head serves it yet: {}", Reason());
    co_await changed_.Wait(timeouts_.beat());
  }
  co_return Result<>();
}

// Stops taking commands, and waits until the store says that the journal has every write.
Task<Result<>> SharedHead::Quiesce(std::optional<Duration> patience) {
  Result<> step = CheckIsMaster();
  if (!step) co_return step;
  paused_ = true;
  Tend();
  log()->AllowRam(false);
  step = co_await WhileMaster([&] { return log()->AllJournaled() && log()->WitnessesSettled(); },
                              patience);
  if (!step && log() != nullptr) {
    paused_ = false;
    log()->AllowRam(true);
    Tend();
  }
  co_return step;
}

// Lets go of the store, once the last edit of the superblock is durable.
Task<Result<>> SharedHead::StepDown() {
  const Result<> written = co_await WhileMaster([&] { return tenure_->superblock().settled(); });
  if (!written) co_return written;
  stepping_down_ = true;
  changed_.Notify();
  while (role_ == Role::kMaster || role_ == Role::kRetiring) co_await changed_.Wait();
  co_return Result<>();
}

// The superblock names the other head as the master, which makes it that head's turn to claim.
Task<Result<>> SharedHead::HandOver(std::optional<Duration> patience) {
  // What is applied while commands still flow, the other head need not read while they wait.
  // A short log is read sooner than it is applied.
  if (log()->Status().used_bytes > kShortLog) {
    const Position end = log()->Flush();
    std::ignore = co_await WhileMaster(
        [&] { return tenure_->superblock().durable().tail.position >= end; }, timeouts_.takeover);
  }
  Result<> step = co_await Quiesce(patience);
  if (!step) co_return step;
  Superblock& superblock = tenure_->superblock().Edit();
  superblock.master = other_id();
  superblock.handed_over = true;
  step = co_await StepDown();
  co_return step;
}

Task<Result<>> SharedHead::WhileMaster(std::function<bool()> reached,
                                       std::optional<Duration> patience) {
  const Instant began = parts_.clock.Now();
  const Epoch epoch = known_.epoch;
  for (;;) {
    if (log() == nullptr || known_.epoch != epoch) {
      co_return Fail("{} took over meanwhile: try again", other_name());
    }
    if (reached()) co_return Result<>();
    if (patience && parts_.clock.Now() - began >= *patience) {
      co_return Fail(
          "the disk does not take the writes that are in the log: check it and its paths");
    }
    co_await progress_.Wait(timeouts_.beat());
  }
}

Result<> SharedHead::CheckIsMaster() const {
  if (role_ == Role::kMaster) return {};
  return Fail("{} is not its master", own_name());
}

}  // namespace brmr
