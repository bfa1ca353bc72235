#include "engine/separate/election.h"

#include <algorithm>

namespace brmr {
namespace {

// So far ahead that the history which a fork leaves behind never catches up by itself.
constexpr uint64_t kTermsPerFork = uint64_t{1} << 32;

const LegReport* CurrentReport(const ElectionFacts& facts, const Membership& pool, NodeId place) {
  if (!pool.IsCurrent(place) || place.value >= facts.reports.size()) return nullptr;
  const std::optional<LegReport>& report = facts.reports[place.value];
  return report && report->Fits(pool, place) ? &*report : nullptr;
}

std::vector<const LegReport*> CurrentReports(const ElectionFacts& facts, const Membership& pool) {
  std::vector<const LegReport*> reports;
  for (NodeId place; place.value < pool.legs.size(); place += 1) {
    if (const LegReport* report = CurrentReport(facts, pool, place)) reports.push_back(report);
  }
  return reports;
}

std::string Missing(const ElectionFacts& facts, const Membership& pool) {
  return NameCurrentLegs(pool,
                         [&](NodeId leg) { return CurrentReport(facts, pool, leg) == nullptr; });
}

// So many current legs include one of any set that another master could have gone on with.
size_t Quorum(const ElectionFacts& facts, const Membership& pool) {
  const auto may_be_current = static_cast<size_t>(std::ranges::count_if(
      pool.legs, [](const Membership::Leg& leg) { return leg.current || leg.expected; }));
  return std::max(facts.needed, may_be_current + 1 - std::min(facts.needed, may_be_current));
}

Membership NewestStored(const ElectionFacts& facts) {
  Membership newest = facts.own.membership;
  for (const std::optional<LegReport>& report : facts.reports) {
    if (report && report->membership.Outranks(newest)) newest = report->membership;
  }
  return newest;
}

// Blank stores that the registry does not know as those of a pool with data.
bool IsFirstMap(const ElectionFacts& facts, const Membership& stored) {
  if (stored.epoch != Epoch(0)) return false;
  const std::optional<Membership>& known = facts.registered;
  if (!known || known->log.epoch == Epoch(0)) return true;
  return std::ranges::all_of(facts.reports, [&](const std::optional<LegReport>& report) {
    return report && !report->Fits(*known, report->place);
  });
}

Result<Candidacy> StandFirst(const ElectionFacts& facts) {
  Membership first{.size = facts.own.shape().pool().size};
  for (NodeId place; place.value < facts.own.nodes.size(); place += 1) {
    const std::string& node = facts.own.nodes[place.value];
    if (node.empty()) {
      first.legs.emplace_back();
      continue;
    }
    if (place.value >= facts.reports.size() || !facts.reports[place.value]) {
      return Fail("its first map needs every leg, and {} does not answer", node);
    }
    first.legs.push_back({node, facts.reports[place.value]->store, true});
  }
  return Candidacy{first, first.CurrentLegs(), Membership()};
}

// Without etcd, only the last master changes the membership, and it writes its own file first.
bool KnowsItsOwnLast(const ElectionFacts& facts, const Membership& pool) {
  const auto is_later = [&](Term term) {
    return term > pool.term && HeadOf(term) != facts.own.leg;
  };
  const auto is_rival = [&](const std::optional<LegReport>& report) {
    return report && (is_later(report->promise) || is_later(report->rival_promise));
  };
  return facts.arbiter == ArbiterKind::kFixed && pool.arbiter == ArbiterKind::kFixed &&
         pool.master == facts.own.leg && (pool == facts.registered || pool.handed_over) &&
         std::ranges::none_of(facts.reports, is_rival);
}

Result<Candidacy> StandWithProof(const ElectionFacts& facts, const Membership& pool) {
  const std::string& name = facts.own.pool_name;
  const bool on_etcd = facts.arbiter == ArbiterKind::kEtcd && pool.arbiter == ArbiterKind::kEtcd;
  if (on_etcd && pool != facts.registered) {
    return Fail("{}", DescribeLostEtcd(name, pool, facts.registered));
  }
  if (pool.mapped && pool.arbiter != facts.arbiter) {
    return Fail(
        "it was mapped {} etcd, but the config file on {} says otherwise. Mend that, or move it "
        "over with `brmr map {} --force`",
        pool.arbiter == ArbiterKind::kEtcd ? "with" : "without",
        facts.own.nodes[facts.own.leg.value], name);
  }
  const std::string& master = pool.legs[pool.master.value].node;
  const bool rings_lost = std::ranges::all_of(
      facts.reports,
      [](const std::optional<LegReport>& report) { return !report || report->incomplete; });
  const std::string by_force =
      rings_lost
          ? fmt::format("brmr map {} --accept-data-loss --force", name)
          : fmt::format("brmr {} {} --force", pool.mapped && !on_etcd ? "promote" : "map", name);
  const size_t answering = CurrentReports(facts, pool).size();
  if (answering < facts.needed) {
    if (facts.needed > 1) {
      return Fail(
          "it waits for {}: it needs {} current legs, and has {}. It serves again when they "
          "return, unless their RAM held the last writes and is lost. If they are lost for good, "
          "and {} other legs left together, `{}` goes on from "
          "their older data",
          Missing(facts, pool), facts.needed, answering, facts.needed, by_force);
    }
    return Fail(
        "it waits for {}: no leg that answers has the newest writes. If those are lost for good, "
        "`{}` goes on from older data",
        Missing(facts, pool), by_force);
  }
  if (on_etcd || KnowsItsOwnLast(facts, pool)) {
    return Candidacy{
        .membership = pool, .claims = facts.needed, .newest = pool, .needs_no_rival = !on_etcd};
  }
  if (answering < Quorum(facts, pool)) {
    return Fail(
        "it waits for {}: without etcd, nothing shows that the master {} did not go on without the "
        "legs that answer. If it is off and did not, `{}` goes on from these",
        Missing(facts, pool).empty() ? master : Missing(facts, pool), master, by_force);
  }
  if (pool.master != facts.own.leg && !facts.wishes.map && !facts.wishes.promote) {
    return Fail(
        "its master {} does not serve, and without etcd there is no takeover until "
        "`brmr promote {}`",
        master, name);
  }
  return Candidacy{pool, Quorum(facts, pool), pool};
}

// From the newest membership that enough legs were current in.
Result<Candidacy> StandByForce(const ElectionFacts& facts, const Membership& newest) {
  const size_t answering = CurrentReports(facts, newest).size();
  if (answering >= Quorum(facts, newest)) return Candidacy{newest, Quorum(facts, newest), newest};

  std::optional<Membership> best;
  if (answering >= facts.needed) best = newest;
  for (const std::optional<LegReport>& report : facts.reports) {
    if (!report || (best && !report->membership.Outranks(*best))) continue;
    Membership older = report->membership;
    for (NodeId place; place.value < older.legs.size(); place += 1) {
      const LegReport* other = CurrentReport(facts, older, place);
      older.legs[place.value].current = other != nullptr && other->membership == report->membership;
    }
    if (older.CurrentLegs() >= facts.needed) best = older;
  }
  if (!best) {
    return Fail("it waits for {}: the legs that answer hold no whole copy between them",
                Missing(facts, newest));
  }
  if (best->forks.size() == Membership::kMaxForks) best->forks.erase(best->forks.begin());
  best->forks.push_back({facts.random, best->epoch});
  return Candidacy{*best, facts.needed, std::nullopt};
}

void TakeNextTerm(const ElectionFacts& facts, Candidacy& candidacy) {
  Term term = facts.own.promise;
  Epoch epoch = facts.own.membership.epoch;
  const auto pass = [&](const Membership& seen) {
    term = std::max(term, seen.term);
    epoch = std::max(epoch, seen.epoch);
  };
  if (facts.registered) pass(*facts.registered);
  for (const std::optional<LegReport>& report : facts.reports) {
    if (!report) continue;
    pass(report->membership);
    term = std::max(term, report->promise);
  }
  if (!candidacy.newest) term += kTermsPerFork;
  Membership& next = candidacy.membership;
  next.term = Term(AlignUp(term.value + 1, kHeads) + facts.own.leg.value);
  next.epoch = epoch;
  next.master = facts.own.leg;
  next.handed_over = false;
  next.arbiter = facts.arbiter;
}

}  // namespace

Result<Candidacy> Stand(const ElectionFacts& facts) {
  Membership newest = NewestStored(facts);
  const bool first = IsFirstMap(facts, newest);
  if (!first && facts.registered && !newest.Outranks(*facts.registered)) newest = *facts.registered;
  if (!newest.mapped && !facts.wishes.map) {
    return Fail("it is not mapped. To map it: brmr map {}", facts.own.pool_name);
  }
  Result<Candidacy> candidacy = first ? StandFirst(facts) : StandWithProof(facts, newest);
  if (!candidacy && !first && facts.wishes.force) candidacy = StandByForce(facts, newest);
  if (!candidacy) return candidacy;

  const Membership& pool = candidacy->membership;
  const std::vector<const LegReport*> legs = CurrentReports(facts, pool);
  if (std::ranges::all_of(legs, &LegReport::incomplete)) {
    if (Result<> allowed = CheckLossAccepted(facts, Missing(facts, pool)); !allowed)
      return Fail(allowed);
  }
  candidacy->durability = pool.mapped ? Durability::kRam : facts.wishes.durability;
  for (const LegReport* leg : legs) {
    if (!pool.mapped) break;
    candidacy->durability = std::max(candidacy->durability, leg->durability);
    candidacy->drained = candidacy->drained || leg->drained;
  }
  TakeNextTerm(facts, *candidacy);
  return candidacy;
}

bool EtcdHasLost(const Membership& stored, const std::optional<Membership>& registered) {
  return stored.arbiter == ArbiterKind::kEtcd && (!registered || stored.Outranks(*registered));
}

std::string DescribeLostEtcd(const std::string& pool, const Membership& stored,
                             const std::optional<Membership>& registered) {
  const std::string found =
      registered ? fmt::format("has it at epoch {}, so it was restored from an old backup",
                               registered->epoch.value)
                 : "does not know it, so it was wiped or is another cluster";
  return fmt::format(
      "the stores are at epoch {}, but etcd {}. Check the endpoints. Then start every leg that you "
      "can, and write the pool to etcd again with `brmr map {} --force`",
      stored.epoch.value, found, pool);
}

}  // namespace brmr
