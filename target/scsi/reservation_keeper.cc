#include "target/scsi/reservation_keeper.h"

#include <algorithm>
#include <utility>

#include "target/scsi/reservation_format.h"
#include "target/scsi/reserve_commands.h"

namespace brmr::scsi {
namespace {

// Whether a reservation can stop it, and yet the head answers it alone. No guard checks such a
// command, and it must not wait for a takeover.
bool IsLocal(Verb verb) {
  switch (verb) {
    case Verb::kTestUnitReady:
    case Verb::kStartStop:
    case Verb::kSendDiagnostic:
    case Verb::kModeSense:
    case Verb::kModeSelect:
    case Verb::kReportOpcodes:
      return true;
    default:
      return false;
  }
}

// Whether its reply, once confirmed, would say that the reservations have changed.
bool MayChangeState(Verb verb, const std::optional<Reply>& verdict) {
  return (verb == Verb::kReserve || verb == Verb::kRelease ||
          verb == Verb::kPersistentReserveOut) &&
         verdict && verdict->status == Status::kGood;
}

}  // namespace

ReservationKeeper::ReservationKeeper(const PoolDevice& device, Transport& transport)
    : volume_(device.volume),
      self_(device.self),
      heads_(device.heads),
      transport_(transport),
      view_(*volume_, self_, transport) {}

ReservationKeeper::~ReservationKeeper() {
  if (in_flight_) volume_->CancelAll();
}

bool ReservationKeeper::Serving() const {
  const PathState path = volume_->path_state();
  return path == PathState::kOptimized || path == PathState::kNonOptimized;
}

std::optional<Reply> ReservationKeeper::Execute(Client& client, Verb verb, const Request& request) {
  const Need need = NeedOf(verb, request.cdb);
  const Permit permit = view_.Issue(need, request.tag);
  if (need == Need::kNothing || request.offline) return client.Run(verb, request, permit);
  if (const std::optional<Sense> attention = TakeAttention(permit)) return Refuse(*attention);

  // A master's view is the present one, but a peer hears of a change only when it asks.
  const bool in_doubt = need == Need::kOwnRules || view_.Refusal(permit) ||
                        (IsLocal(verb) && volume_->path_state() == PathState::kNonOptimized);
  if (!in_doubt) return client.Run(verb, request, permit);
  if (waiting_.size() + round_.size() >= kMaxWaiting) return Reply{.status = Status::kTaskSetFull};
  return Wait({&client, verb, request, permit, ++last_number_});
}

std::optional<Reply> ReservationKeeper::Renew(Permit& permit) {
  // It would get a new place in the log, perhaps behind its sender's later writes.
  if (transport_.IsAbandoned(permit.tag)) return Refuse(kOutcomeUnknown);
  view_.Refresh();
  permit.version = view_.version();
  if (const std::optional<Sense> attention = TakeAttention(permit)) return Refuse(*attention);
  return view_.Refusal(permit);
}

std::optional<Sense> ReservationKeeper::TakeAttention(const Permit& permit) {
  const std::optional<Sense> attention = view_.TakeAttention(permit);
  if (attention && view_.has_reported() && Serving()) {
    round_wanted_ = true;
    Pump();
  }
  return attention;
}

void ReservationKeeper::Dismiss(const Client& client) {
  const auto is_clients = [&](const Waiter& waiter) { return waiter.client == &client; };
  if (std::ranges::any_of(round_, is_clients) || std::ranges::any_of(waiting_, is_clients)) {
    volume_->CancelAll();
  }
}

void ReservationKeeper::Reset() {
  ++resets_;
  view_.NoteOwnReset();
  if (!Serving()) return transport_.OnResetShared();
  round_wanted_ = true;
  Pump();
}

void ReservationKeeper::OnPathChange() {
  unsure_ = true;
  transport_.TendSoon();
  if (Serving()) return;
  transport_.OnResetShared();
  for (std::vector<Waiter>* waiters : {&round_, &waiting_}) {
    for (Waiter& waiter : std::exchange(*waiters, {})) {
      if (IsLocal(waiter.verb)) {
        GiveUp(waiter);
      } else {
        waiters->push_back(waiter);
      }
    }
  }
}

void ReservationKeeper::Tend() {
  if (in_flight_ || !Serving()) return;  // The round's end, or the path's change, asks again.
  view_.Refresh();
  const Reservations& state = view_.state();
  if (unsure_ || resets_ != resets_shared_ || view_.has_reported() || Tidied() != state) {
    round_wanted_ = true;
    Pump();
  } else if (state.reserved && state.reserved->nexus.head == self_) {
    transport_.TendSoon();  // Nothing tells of a session's end, so it is watched.
  }
}

std::optional<Reply> ReservationKeeper::Wait(Waiter waiter) {
  std::optional<Reply> reply;
  prompt_reply_ = &reply;
  if (IsLocal(waiter.verb) && !Serving()) {
    GiveUp(waiter);
  } else {
    waiting_.push_back(waiter);
    Pump();
  }
  prompt_reply_ = nullptr;
  return reply;
}

// A loop, so that rounds that complete at once do not pile up on the stack.
void ReservationKeeper::Pump() {
  if (std::exchange(pumping_, true)) return;
  while (!in_flight_ && (round_wanted_ || !waiting_.empty())) StartRound();
  pumping_ = false;
}

void ReservationKeeper::StartRound() {
  view_.Refresh();
  std::vector<Waiter> waiters = std::exchange(round_, {});
  for (const Waiter& waiter : std::exchange(waiting_, {})) waiters.push_back(waiter);
  for (Waiter& waiter : waiters) {
    // An attention was raised, whatever has happened since, so it needs no check.
    const std::optional<Sense> ending = transport_.IsAbandoned(waiter.request.tag)
                                            ? kOutcomeUnknown
                                            : view_.TakeAttention(waiter.permit);
    if (ending) {
      waiter.verdict = Refuse(*ending);
      Finish(waiter);
    } else {
      round_.push_back(waiter);
    }
  }

  Reservations next = Tidied();
  JudgeRound(next);
  Trim(next);
  next_bytes_ = Encode(next);
  const bool changes = view_.readable() && next_bytes_ != volume_->state().bytes;
  kind = changes ? Kind::kSetState : Kind::kCheck;
  data = changes ? std::as_writable_bytes(std::span(next_bytes_)) : Bytes();
  guard = view_.version();
  progress = {};
  resets_in_round_ = resets_;
  round_wanted_ = false;
  in_flight_ = true;
  volume_->Submit(*this);
}

// The view's state, after what has happened that no command says.
Reservations ReservationKeeper::Tidied() const {
  Reservations next = view_.state();
  if (resets_ != resets_shared_) {
    ++next.resets.at(self_.value);
    next.reserved.reset();
  }
  const std::vector<Sender> senders = transport_.Senders();
  if (next.reserved && next.reserved->nexus.head == self_) {
    const auto holds = [&](const Sender& sender) { return next.reserved->IsHeldBy(sender); };
    if (std::ranges::none_of(senders, holds)) next.reserved.reset();
  } else if (next.reserved && volume_->path_state() == PathState::kOptimized &&
             !transport_.HearsOtherHead()) {
    // The head may only be cut off. Then its session learns of this before it can do anything.
    next.Abort(next.FindOrAdd(next.reserved->nexus), kNexusLost);
    next.reserved.reset();
  }
  // A new session starts with the attention for a power-on, which stands for all others.
  for (NexusRecord& record : next.records) {
    if (record.attentions == 0 || record.nexus.head != self_) continue;
    const auto is_its = [&](const Sender& sender) { return sender.Is(record.nexus); };
    if (std::ranges::none_of(senders, is_its)) record.attentions = 0;
  }
  return next;
}

// A round ends with the first command that raises an attention, which those behind it may be owed.
void ReservationKeeper::JudgeRound(Reservations& next) {
  const uint64_t serial = next.serial;
  auto waiter = round_.begin();
  for (; waiter != round_.end() && next.serial == serial; ++waiter) {
    waiter->permit.version = view_.version();
    waiter->verdict = Judge(next, *waiter);
  }
  waiting_.assign(waiter, round_.end());
  round_.erase(waiter, round_.end());
}

std::optional<Reply> ReservationKeeper::Judge(Reservations& next, const Waiter& waiter) const {
  if (!view_.readable()) return view_.Refusal(waiter.permit);
  const Request& request = waiter.request;
  const Sender sender = transport_.SenderOf(request.tag);
  switch (waiter.verb) {
    case Verb::kReserve:
      return Reserve(next, sender, request.cdb);
    case Verb::kRelease:
      return Release(next, sender, request.cdb);
    case Verb::kPersistentReserveIn:
      return PersistentReserveIn(next, request);
    case Verb::kPersistentReserveOut:
      return PersistentReserveOut(next, sender, heads_, request);
    default:
      return Conflicts(next, sender, waiter.permit.need) ? std::optional(kConflict) : std::nullopt;
  }
}

void ReservationKeeper::Complete(Outcome outcome) {
  in_flight_ = false;
  if (outcome == Outcome::kStale) {
    round_wanted_ = true;
    return Pump();
  }
  const bool done = outcome == Outcome::kDone;
  const bool was_resetting = resets_ != resets_shared_;
  unsure_ = !done || (kind == Kind::kSetState && volume_->state().version == guard);
  transport_.TendSoon();
  if (done) {
    resets_shared_ = resets_in_round_;
    if (was_resetting && resets_ == resets_shared_) transport_.OnResetShared();
    for (const Waiter& waiter : std::exchange(round_, {})) Finish(waiter);
    return Pump();
  }
  // Those that wait go too, so that nothing is submitted behind Volume::CancelAll.
  round_wanted_ = false;
  if (was_resetting) transport_.OnResetShared();
  const bool may_have_changed = kind == Kind::kSetState;
  for (Waiter& waiter : std::exchange(round_, {})) {
    if (may_have_changed && MayChangeState(waiter.verb, waiter.verdict)) {
      waiter.verdict = Refuse(kOutcomeUnknown);
      Finish(waiter);
    } else {
      GiveUp(waiter);
    }
  }
  for (Waiter& waiter : std::exchange(waiting_, {})) GiveUp(waiter);
}

void ReservationKeeper::Finish(const Waiter& waiter) {
  std::optional<Reply> reply = waiter.verdict;
  if (!reply && transport_.IsAbandoned(waiter.request.tag)) reply = Refuse(kOutcomeUnknown);
  if (!reply) reply = waiter.client->Run(waiter.verb, waiter.request, waiter.permit);
  if (!reply) return;
  if (prompt_reply_ != nullptr && waiter.number == last_number_) {
    *prompt_reply_ = reply;
  } else {
    waiter.client->ReplyLate(waiter.request.tag, *reply);
  }
}

// For a command whose verdict cannot be confirmed. A refusal is never given on a guess, and TEST
// UNIT READY tells how the path is.
void ReservationKeeper::GiveUp(Waiter& waiter) {
  const Need need = waiter.permit.need;
  const bool runs = IsLocal(waiter.verb) && view_.readable() &&
                    (need == Need::kPresence || !view_.Refusal(waiter.permit));
  waiter.verdict = runs ? std::nullopt : std::optional(TryAgain(volume_->path_state()));
  Finish(waiter);
}

}  // namespace brmr::scsi
