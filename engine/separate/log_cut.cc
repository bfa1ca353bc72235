#include <algorithm>

#include "engine/separate/election.h"

namespace brmr {
namespace {

using Found = std::vector<std::optional<FoundLog>>;

template <typename Keep>
void KeepCurrent(Membership& membership, const Found& found, Keep keep) {
  for (size_t place = 0; place < membership.legs.size(); ++place) {
    membership.legs[place].expected = false;
    bool& current = membership.legs[place].current;
    current = current && place < found.size() && found[place] && keep(*found[place]);
  }
}

// A master serves only once every current leg has begun its log. If it never got that far, its cut
// stands: some legs may have applied all up to there.
bool WasNeverUsed(const Membership::Log& log, const Found& found) {
  bool some_lag = false;
  for (const std::optional<FoundLog>& leg : found) {
    if (!leg) continue;
    if (leg->epoch == log.epoch && (leg->end > log.start || !leg->complete)) return false;
    some_lag = some_lag || (leg->epoch >= log.previous && leg->epoch < log.epoch);
  }
  return some_lag;
}

// An acknowledged record is on every current leg, so the shortest complete log has them all. No leg
// has applied a record that some journal lacked, so none has gone past that, or past any other end.
Result<Cursor> ChooseEnd(const Membership& membership, const Found& found,
                         const ElectionFacts& facts, const std::string& missing) {
  std::vector<Cursor> ends;
  std::optional<Cursor> shortest_complete;
  for (size_t place = 0; place < found.size(); ++place) {
    if (!membership.IsCurrent(NodeId(place))) continue;
    const FoundLog& leg = *found[place];
    ends.push_back(leg.end);
    if (leg.complete) shortest_complete = std::min(leg.end, shortest_complete.value_or(leg.end));
  }
  std::sort(ends.begin(), ends.end(), std::greater());
  const Cursor longest = ends[facts.needed - 1];
  if (shortest_complete && *shortest_complete <= longest) return *shortest_complete;
  return CheckLossAccepted(facts, missing).map([&] { return longest; });
}

}  // namespace

Result<> CheckLossAccepted(const ElectionFacts& facts, const std::string& missing) {
  const std::string& pool = facts.own.pool_name;
  if (facts.wishes.accept_data_loss && (missing.empty() || facts.wishes.force)) return {};
  if (missing.empty()) {
    return Fail(
        "acknowledged writes may have been only in RAM, and the current legs have lost their "
        "rings. The disks hold every write up to some point, and `brmr map {} --accept-data-loss` "
        "goes on from there",
        pool);
  }
  return Fail(
      "it waits for {0}: acknowledged writes may be only in RAM there, as the legs that answer "
      "have "
      "lost their rings. If that RAM is lost too, `brmr map {1} --accept-data-loss --force` goes "
      "on "
      "without the last writes",
      missing, pool);
}

Result<Membership> CutLog(Membership membership, const Found& found, const ElectionFacts& facts) {
  const Membership before = membership;
  const std::string missing = NameCurrentLegs(
      before, [&](NodeId leg) { return leg.value >= found.size() || !found[leg.value]; });
  Membership::Log& log = membership.log;
  const bool unused = WasNeverUsed(log, found);
  Position applied;
  for (const std::optional<FoundLog>& leg : found) {
    if (leg && leg->epoch == log.epoch) applied = std::max(applied, leg->tail);
  }
  // Any other store is an old copy of the leg's, or has a damaged journal.
  KeepCurrent(membership, found, [&](const FoundLog& leg) {
    if (!unused) return leg.epoch == log.epoch && leg.end.position >= applied;
    return leg.epoch == log.previous ? leg.end.position >= log.cut
                                     : leg.epoch > log.previous && leg.epoch <= log.epoch;
  });
  if (membership.CurrentLegs() < facts.needed) {
    return Fail(
        "it waits for {}: the stores that answer lack writes that the pool has acknowledged. They "
        "are old copies, or their journals are damaged",
        NameCurrentLegs(before, [&](NodeId leg) { return !membership.IsCurrent(leg); }));
  }

  if (!unused) {
    const Result<Cursor> end = ChooseEnd(membership, found, facts, missing);
    if (!end) return Fail(end);
    KeepCurrent(membership, found, [&](const FoundLog& leg) { return leg.end >= *end; });
    log.previous = log.epoch;
    log.cut = end->position;
    log.start = *end;
  }
  // A leg grows before it records that. If only it heard of a growth, the others follow now.
  for (size_t place = 0; place < found.size(); ++place) {
    if (membership.IsCurrent(NodeId(place)) && before.log.epoch != Epoch(0)) {
      membership.size = std::max(membership.size, found[place]->pool_size);
    }
  }
  // Past all that a leg which is away can have, so that no position ever names two records.
  log.start.position =
      Position(AlignUp(log.start.position.value, kSector) + 2 * facts.own.geometry.log_size);
  log.epoch = membership.epoch + 1;
  log.salt = facts.random;
  membership.mapped = true;
  return membership;
}

}  // namespace brmr
