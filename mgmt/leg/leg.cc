#include "mgmt/leg/leg.h"

#include <tuple>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr Duration kTendInterval = std::chrono::seconds(2);
constexpr Duration kTroubleInterval = std::chrono::seconds(10);
constexpr size_t kMaxTasks = 16;

// As this head sees it, with no word from the other.
std::string Protection(const std::optional<HeadStatus>& head) {
  if (!head || head->blocked || (head->role != Role::kMaster && head->role != Role::kPeer)) {
    return "none";
  }
  return head->peer_current || head->superblock.nodes.size() == 1 ? "full" : "degraded";
}

}  // namespace

Leg::Leg(const NodeParts& parts, const PoolRecord& record)
    : parts_(parts),
      record_(record),
      starting_(record.superblock.has_value()),
      last_events_{{"role", "none"}, {"protection", "none"}},
      head_(parts, record_, [this] { OnHeadChange(); }),
      keeper_(parts, record, head_, [this] { Publish(); }),
      ticker_(parts.loop, [this] { Tick(); }),
      thread_("brmr-leg", 1, kMaxTasks) {
  if (!starting_) head_.lun().Detach();
  ticker_.Start(Duration::zero());
}

LegFacts Leg::Facts() {
  LegFacts facts{.node = parts_.self.name, .answered = true, .record = record_};
  facts.head = head_.Status();
  facts.unmapping = head_.unmapping();
  facts.counts = head_.Counts();
  facts.freed_space = head_.freed_space();
  if (facts.head) {
    facts.record.superblock = facts.head->superblock;
    facts.store_readable = true;
  } else if (tending_since_ && parts_.loop.Now() - *tending_since_ > parts_.config.disk_timeout) {
    facts.problem = fmt::format("{} has not answered for more than {}: check the disk's paths",
                                record_.path, FormatDuration(parts_.config.disk_timeout));
  } else {
    facts.starting = starting_;
    facts.store_readable = record_.superblock && store_problem_.empty() && !starting_;
    facts.problem = store_problem_.empty() ? head_problem_ : store_problem_;
  }
  head_.lun().Describe(facts);
  return facts;
}

std::shared_ptr<void> Leg::Hold() {
  if (!hold_.expired()) return nullptr;
  auto hold = std::make_shared<bool>();
  hold_ = hold;
  return hold;
}

void Leg::Run(std::weak_ptr<void> asker, Task task, Done done) {
  if (shut_down_) return done(Fail("{} is shutting down", parts_.self.name));
  const bool queued = thread_.Run([this, asker = std::move(asker), task = std::move(task), done] {
    // Behind a disk that hung, a change could otherwise happen long after it was reported failed.
    const Result<> result = asker.expired() ? Fail("the command has ended") : task(keeper_);
    OnLoop(parts_.loop, [&] {
      Publish();
      head_.Steer();
      head_.Export();
      done(result);
      RecordEvents();
    });
  });
  if (!queued) {
    done(Fail("{} has too much waiting for its store: check the disk's paths", parts_.self.name));
  }
}

Leg::Task Leg::Tending() const {
  return [this](LegKeeper& keeper) -> Result<> {
    bool held = false;
    OnLoop(parts_.loop, [&] { held = !hold_.expired(); });
    keeper.Tend(/*wanted=*/held);
    return {};
  };
}

void Leg::Shutdown() {
  shut_down_ = true;
  ticker_.Stop();
  const std::optional<HeadStatus> head = head_.Status();
  // Only the ring of an unmapped pool is worth a look at a disk that may hang.
  head_.Shutdown([this, unmapped = head && head->role == Role::kUnmapped] {
    if (unmapped) std::ignore = thread_.Run([this] { keeper_.Release(); });
  });
}

bool Leg::idle() const { return thread_.idle() && hold_.expired() && !head_.Status(); }

void Leg::Tick() {
  ticker_.Start(kTendInterval);
  discard_trial_.Tend();
  if (!tending_since_) return TendSoon();
  head_.Export();
  RecordEvents();
}

void Leg::TendSoon() {
  if (tending_since_ || !record_.superblock) return;
  tending_since_ = parts_.loop.Now();
  Run(alive_, Tending(), [this](const Result<>&) {
    tending_since_.reset();
    if (std::exchange(starting_, false) && !head_.Status()) head_.lun().Detach();
  });
}

void Leg::Publish() {
  record_ = keeper_.store().record();
  store_problem_ = keeper_.store().problem();
  head_problem_ = keeper_.head_problem();
}

void Leg::OnHeadChange() {
  RecordEvents(/*head_changed=*/true);
  const std::optional<HeadStatus> head = head_.Status();
  const bool connected = head && head->peer_connected;
  if (!std::exchange(peer_connected_, connected) && connected) parts_.spread(*record_.definition);
  if (head && head->role == Role::kUnmapped) TendSoon();
  discard_trial_.Tend();
}

void Leg::FollowLegs(const HeadStatus& master) {
  const std::string& pool = record_.definition->name;
  for (const LegView& leg : master.legs) {
    if (leg.node.empty()) continue;
    LegState& last = leg_states_.try_emplace(leg.node, LegState::kCurrent).first->second;
    if (std::exchange(last, leg.state) == leg.state) continue;
    // While it was away, it may have missed a change of the definition too.
    if (leg.state == LegState::kCurrent || leg.state == LegState::kSyncing) {
      parts_.spread(*record_.definition);
    }
    parts_.events.Record(
        pool, "leg",
        fmt::format("the leg on {} is now {}{}{}", leg.node, WordFor(leg.state),
                    leg.reason.empty() ? "" : ": ", leg.reason.substr(0, leg.reason.find('\n'))));
  }
  const bool troubled = !master.arbiter_trouble.empty();
  if (std::exchange(arbiter_troubled_, troubled) != troubled) {
    parts_.events.Record(pool, "arbiter",
                         troubled ? master.arbiter_trouble : "the arbiter's trouble is over");
  }
}

void Leg::RecordEvents(bool head_changed) {
  if (!record_.superblock) return;
  const LegFacts facts = Facts();
  const auto note = [&](const std::string& kind, const std::string& value,
                        const std::string& text) {
    if (std::exchange(last_events_[kind], value) != value) {
      parts_.events.Record(record_.definition->name, kind, text);
    }
  };
  const std::string role = WordFor(facts.head ? facts.head->role : Role::kUnmapped);
  note("role", role,
       fmt::format("the role of {} is now {} (epoch {})", facts.node, role,
                   facts.record.superblock->epoch.value));
  const std::string protection = Protection(facts.head);
  note("protection", protection, "protection is now " + protection);
  if (facts.HasRole(Role::kMaster)) FollowLegs(*facts.head);
  const std::string trouble = facts.Trouble();
  // A head gives a reason for each step of joining. One that lasts is caught by the next tick.
  if (head_changed && !trouble.empty() && facts.head && !facts.head->blocked) return;
  // A link that keeps failing may do so in different words each time.
  const Instant now = parts_.loop.Now();
  const std::string& last = last_events_["trouble"];
  const bool can_wait = !trouble.empty() && !last.empty() && !(facts.head && facts.head->blocked);
  if (trouble == last || (can_wait && now < next_trouble_)) return;
  next_trouble_ = now + kTroubleInterval;
  note("trouble", trouble, trouble.empty() ? "the trouble is over" : trouble);
}

}  // namespace brmr
