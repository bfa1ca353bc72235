#include "mgmt/commands/separate_stores.h"

#include <tuple>

#include "mgmt/calls/wire.h"
#include "mgmt/commands/disk_proofs.h"
#include "mgmt/rules/leg_rules.h"
#include "mgmt/rules/store_rules.h"
#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr::commands {
namespace {

// The rules judge a pool without a master more strictly, so a takeover is left to finish.
void AwaitTakeover(PoolSession& session) {
  if (IsMapped(session.Facts())) std::ignore = session.AwaitMaster();
}

Kinship FindKinship(PoolSession& session, const std::string& path, const Superblock& found) {
  LegClient* owner = session.Find(OwnerOf(found));
  if (owner == nullptr) return Kinship::kGivenUp;
  if (!owner->facts().answered) return Kinship::kUnknown;
  const std::optional<Superblock>& theirs = owner->facts().record.superblock;
  if (!theirs || theirs->store_uuid != found.store_uuid) return Kinship::kGivenUp;
  const Result<bool> one = SeeOneDisk({*owner}, {session.self(), path});
  if (!one) return Kinship::kUnknown;
  return *one ? Kinship::kOneDisk : Kinship::kClone;
}

// Has the pool go on without this node, and detaches its store.
Result<> Leave(PoolSession& session) {
  LegClient& self = session.self();
  if (session.Master() == &self) {
    if (auto handed = self.Ask(&peer::Request::mutable_switchover, kLongPatience); !handed) {
      return Fail("{} is the master, and cannot hand over: {}", self.node(),
                  handed.error().message);
    }
    if (auto next = session.AwaitMaster(); !next) return Fail(next);
  }
  LegClient* master = session.Master();
  if (master != nullptr && PlaceOf(master->facts().head->superblock.membership, self.node())) {
    if (auto dropped = master->DropLeg(self.node(), /*for_good=*/false); !dropped) return dropped;
  }
  return self.facts().record.superblock ? self.Detach() : Result<>();
}

// The leg keeps its old store until the new one is made, unless both are on one disk.
Result<Superblock> Format(PoolSession& session, const StorePlan& plan, const std::string& path,
                          bool force) {
  peer::Request request;
  *request.mutable_format_store() = Pack(plan);
  request.mutable_format_store()->set_path(path);
  request.mutable_format_store()->set_force(force);
  auto reply = session.self().Ask(request, kLongPatience);
  if (reply && reply->in_use()) {
    reply = Leave(session).and_then([&] { return session.self().Ask(request, kLongPatience); });
  } else if (reply) {
    if (auto left = Leave(session); !left) return Fail(left);
  }
  if (!reply) return Fail(reply);
  std::optional<Superblock> made = Unpack(reply->inspection()).superblock;
  if (!made) return Fail("{} is still in use: try again", Printable(path));
  return *made;
}

std::string NextStep(PoolSession& session) {
  const LegFacts& self = session.self().facts();
  if (!self.problem.empty()) return "\nIt cannot be used yet: " + self.problem;
  if (session.Master() != nullptr)
    return ". It catches up now. To wait for that: brmr wait " + session.name();
  const std::vector<LegFacts> legs = session.Facts();
  std::vector<std::string> lacking;
  for (const LegFacts& leg : legs) {
    if (!leg.record.superblock) lacking.push_back(leg.node);
  }
  const Superblock* newest = NewestOfLegs(legs);
  if (newest == nullptr && !lacking.empty()) {
    return fmt::format(". Next, on {}: brmr store create {} DEVICE", ListOf(lacking),
                       session.name());
  }
  if (newest == nullptr || !self.record.superblock || self.record.superblock->checked ||
      self.record.replacement) {
    return ". Next: brmr map " + session.name();
  }
  return fmt::format(
      "\nOther legs hold the pool's data. To fill this one from them: brmr store replace {0} {1}. "
      "To start again with an empty pool, run on each of them: brmr store create {0} DEVICE "
      "--force",
      session.name(), Printable(self.record.path));
}

}  // namespace

Said MakeLegStore(PoolSession& session, const NewStoreWishes& wishes) {
  AwaitTakeover(session);
  LegClient& self = session.self();
  const auto plan = PlanNewStore(session.pool(), session.Facts(), self.facts(), wishes);
  if (!plan) return Fail(plan);
  // All else that a disk may hold is for its node to vet.
  const Result<Inspection> found = self.Inspect(wishes.path);
  const bool ours = found && found->superblock->pool_uuid == session.pool().uuid;
  if (ours) {
    const Superblock& old = *found->superblock;
    if (plan->model) {
      const auto can =
          CheckOthersCanFill(session.pool(), session.Facts(), old, Printable(wishes.path));
      if (!can) return Fail(can);
    }
    const auto may =
        MayErase(session.pool(), self.node(), old, FindKinship(session, wishes.path, old), wishes);
    if (!may) return Fail(may);
  }
  if (auto defined = session.Define(session.pool()); !defined) return Fail(defined);
  const auto store = Format(session, *plan, wishes.path, wishes.force || ours);
  if (!store) return Fail(store);

  LegClient* master = session.Master();
  const Result<> admitted = master != nullptr
                                ? master->AdmitLeg(plan->place, self.node(), store->store_uuid)
                                : Result<>();
  if (auto attached = self.Attach(wishes.path, store->store_uuid, plan->model.has_value());
      !attached)
    return Fail(attached);
  if (!admitted) {
    return Fail(
        "{} is the store of {} now, but the master did not let it in: {}\nTo try again: brmr map "
        "{}",
        Printable(wishes.path), self.node(), admitted.error().message, session.name());
  }
  const Geometry geometry = store->shape().pool();
  return fmt::format(
      "{} is now the store of {} on {}: {}, in blocks of {} bytes, with a log of {}{}",
      Printable(wishes.path), session.name(), self.node(), FormatSize(geometry.size),
      geometry.block_size, FormatSize(geometry.log_size), NextStep(session));
}

Said Reattach(PoolSession& session, const std::string& path, const Superblock& found) {
  if (auto ours = CheckBelongs(session.pool(), found, Printable(path)); !ours) return Fail(ours);
  LegClient& self = session.self();
  const Kinship kinship = FindKinship(session, path, found);
  return MayReattach(session.pool(), session.Facts(), self.facts(), found, kinship, Printable(path))
      .and_then([&] { return session.Define(session.pool()); })
      .and_then([&] { return self.Attach(path, found.store_uuid, /*replacement=*/false); })
      .map([&] { return NextStep(session); });
}

Result<> DetachLegStore(PoolSession& session, bool force) {
  AwaitTakeover(session);
  return MayLeave(session.pool(), session.Facts(), session.self().facts(), force).and_then([&] {
    return Leave(session);
  });
}

std::string AdmitReplacements(PoolSession& session) {
  std::string lines;
  for (const LegFacts& leg : session.Facts()) {
    LegClient* master = session.Master();
    const std::optional<Superblock>& store = leg.record.superblock;
    if (master == nullptr || !leg.record.replacement || !store || store->checked ||
        Admits(master->facts().head->superblock.membership, leg.node, store->store_uuid)) {
      continue;
    }
    if (const auto admitted = master->AdmitLeg(store->leg, leg.node, store->store_uuid);
        !admitted) {
      lines +=
          fmt::format("\nThe new store of {} stays out: {}", leg.node, admitted.error().message);
    }
  }
  return lines;
}

}  // namespace brmr::commands
