#include "mgmt/commands/pool_session.h"

#include <algorithm>
#include <thread>

#include "mgmt/calls/wire.h"
#include "mgmt/event_log.h"
#include "mgmt/rules/words.h"

namespace brmr {
namespace {

// The control socket promises an answer within two minutes.
constexpr Duration kCommandPatience = std::chrono::seconds(110);
constexpr Duration kHoldPatience = std::chrono::seconds(20);
constexpr Duration kSettlePatience = std::chrono::seconds(5);
constexpr Duration kPollInterval = std::chrono::milliseconds(20);

Instant In(Duration delay) { return std::chrono::steady_clock::now() + delay; }

}  // namespace

PoolSession::PoolSession(Loop& loop, Switchboard& switchboard, const Config& config,
                         std::string self, std::string pool)
    : config_(config),
      self_(std::move(self)),
      scope_{loop, switchboard, std::move(pool), std::nullopt, In(kCommandPatience)} {}

LegClient& PoolSession::Client(const std::string& node) {
  return clients_.try_emplace(node, scope_, node).first->second;
}

Result<std::optional<Definition>> PoolSession::Discover() {
  if (auto own = self().Ask(&peer::Request::mutable_report, kDiskPatience); !own) return Fail(own);
  if (const auto& own = self().facts().record.definition) return own;
  for (const auto& [node, unused] : config_.nodes) {
    LegClient& other = Client(node);
    other.Refresh();
    if (const auto& theirs = other.facts().record.definition) return theirs;
  }
  return std::nullopt;
}

Result<> PoolSession::Open(bool hold) {
  const auto found = Discover();
  if (!found) return Fail(found);
  if (*found) return Open(**found, hold);
  std::string silent;
  for (const auto& [node, client] : clients_) {
    if (!client.facts().answered) silent += "\nAnother node may have it: " + client.facts().problem;
  }
  return Fail("there is no such pool. `brmr pool list` shows those that {} has{}", self_, silent);
}

Result<> PoolSession::Open(const Definition& pool, bool hold) {
  pool_ = pool;
  scope_.pool_uuid = pool.uuid;
  // A later revision may name further nodes, which may know of a later one still.
  for (std::vector<std::string> contacted; contacted != pool_.nodes;) {
    contacted = pool_.nodes;
    if (auto met = Contact(hold); !met) return met;
  }
  if (LegOf(pool_, self_)) return {};
  return Fail("this is {}, and the pool's nodes are {}: run the command there", self_,
              ListOf(pool_.nodes));
}

Result<> PoolSession::Contact(bool hold) {
  legs_.clear();
  for (const std::string& node : pool_.nodes) legs_.push_back(&Client(node));
  if (!LegOf(pool_, self_)) return {};

  // Every command takes its holds in the order of the nodes' names, so none waits for another
  // that waits for it.
  for (auto& [node, leg] : clients_) {
    if (!LegOf(pool_, node)) continue;
    if (!hold) {
      leg.Refresh();
    } else if (auto held = Hold(leg); !held) {
      return held;
    }
  }
  if (!self().facts().answered) return Fail("{}", self().facts().problem);
  bool known = false;
  for (const LegClient* leg : legs_) {
    const auto& theirs = leg->facts().record.definition;
    if (!theirs || theirs->uuid != pool_.uuid) continue;
    known = true;
    if (theirs->revision > pool_.revision) pool_ = *theirs;
  }
  // Only a definition that was never stored has no revision.
  if (!known && pool_.revision != 0) return Fail("the pool was deleted meanwhile");
  return {};
}

bool PoolSession::WasRemoved() {
  const std::optional<Definition>& own = self().facts().record.definition;
  return own && own->uuid == pool_.uuid && !LegOf(pool_, self_);
}

Result<LegClient*> PoolSession::Include(const std::string& node) {
  LegClient& leg = Client(node);
  if (std::ranges::find(legs_, &leg) == legs_.end()) legs_.push_back(&leg);
  return Hold(leg).map([&] { return &leg; });
}

LegClient* PoolSession::Find(const std::string& node) const {
  const auto found = std::ranges::find(legs_, node, &LegClient::node);
  return found != legs_.end() ? *found : nullptr;
}

Result<> PoolSession::Hold(LegClient& leg) {
  const Instant until = In(kHoldPatience);
  do {
    const auto reply = leg.Ask(&peer::Request::mutable_hold, kBriefPatience);
    if (!leg.facts().answered) return {};
    if (!reply) return Fail(reply);
    if (!reply->held_by_another()) return {};
  } while (Pause(until));
  return Fail("another command is still working on the pool on {}: try again", leg.node());
}

std::vector<LegFacts> PoolSession::Facts() const {
  std::vector<LegFacts> facts;
  for (const LegClient* leg : legs_) facts.push_back(leg->facts());
  return facts;
}

LegClient* PoolSession::Other() const {
  for (LegClient* leg : legs_) {
    if (leg->node() != self_) return leg;
  }
  return nullptr;
}

LegClient* PoolSession::Master() const {
  const std::vector<LegFacts> facts = Facts();
  const LegFacts* master = FindMaster(facts);
  return master != nullptr ? legs_[static_cast<size_t>(master - facts.data())] : nullptr;
}

bool PoolSession::Pause(Instant until) {
  if (In(kPollInterval) > std::min(until, scope_.deadline) || scope_.switchboard.closed())
    return false;
  std::this_thread::sleep_for(kPollInterval);
  return true;
}

bool PoolSession::Await(Duration patience, const std::function<bool()>& condition) {
  const Instant until = In(patience);
  while (!condition()) {
    if (!Pause(until)) return false;
    for (LegClient* leg : legs_) leg->Refresh();
  }
  return true;
}

Result<LegClient*> PoolSession::AwaitMaster() {
  Await(2 * config_.takeover_timeout + kBriefPatience,
        [this] { return Master() != nullptr || !MayFindMaster(Facts()); });
  if (LegClient* master = Master()) return master;
  if (!IsMapped(Facts())) return Fail("it is not mapped");
  std::vector<std::vector<std::string>> rows;
  for (const LegFacts& leg : Facts()) {
    const std::string trouble = leg.Trouble();
    rows.push_back({leg.node, trouble.empty() && leg.head ? WordFor(leg.head->role) : trouble});
  }
  return Fail("no head that can be reached is its master{}", Table(rows));
}

Result<> PoolSession::Define(Definition pool) {
  // The time orders changes that were made on nodes that could not reach each other.
  if (pool != pool_ || pool.revision == 0) {
    pool.revision = std::max(pool_.revision + 1, UnixMilliseconds());
  }
  pool_ = std::move(pool);
  peer::Request request;
  *request.mutable_define() = Pack(pool_);
  for (LegClient* leg : legs_) {
    const auto& theirs = leg->facts().record.definition;
    if (!leg->facts().answered || (theirs && (theirs->uuid != pool_.uuid || *theirs == pool_))) {
      continue;
    }
    if (const auto defined = leg->Ask(request, kDiskPatience); !defined) {
      return Fail("{} did not store the pool's definition: {}", leg->node(),
                  defined.error().message);
    }
  }
  return {};
}

Result<> PoolSession::Redefine(const Definition& pool, bool with_durability) {
  // The definition goes first, or the next map could undo a change that is in force.
  Result<> defined = Define(pool);
  if (!defined || !with_durability || !IsMapped(Facts())) return defined;
  peer::Request request;
  request.mutable_set_durability()->set_durability(static_cast<uint32_t>(pool.durability));
  const auto set = AwaitMaster().and_then(
      [&](LegClient* master) { return master->Ask(request, kLongPatience); });
  if (set) return {};
  return Fail(
      "{}\nThe settings are stored, but the old durability may hold until the pool is next "
      "unmapped "
      "and mapped. See `brmr status {}`, and try again",
      set.error().message, name());
}

void PoolSession::Settle() {
  for (LegClient* leg : legs_) leg->Ask(&peer::Request::mutable_release, kBriefPatience);
  Await(kSettlePatience, [this] {
    bool gone = true;
    for (LegClient* leg : legs_) {
      leg->Ask(&peer::Request::mutable_settle, kSettlePatience);
      const LegFacts& facts = leg->facts();
      gone = gone && (!facts.head || (HasSeparateDisks(pool_.layout) && !facts.SeesMapped()));
    }
    return gone || Master() != nullptr;
  });
}

}  // namespace brmr
