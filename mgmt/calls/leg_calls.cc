#include "mgmt/calls/leg_calls.h"

#include "mgmt/calls/wire.h"
#include "mgmt/leg/store_work.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

using peer::Request;

Result<> Admit(const Leg& leg, const Request& request, const Caller& caller) {
  const std::optional<Definition>& pool = leg.record().definition;
  const std::optional<Uuid> meant = Uuid::FromBytes(request.pool_uuid());
  if (pool && meant && pool->uuid != *meant) return Fail("it has another pool of the same name");

  const bool defines = request.has_define();
  const bool own_store = request.inspect().path().empty() && request.probe().path().empty();
  if (!pool && own_store && !defines && !request.has_forget()) return Fail("it has no store");
  // A definition that is merely offered must not bring back a pool that was deleted.
  const bool needs_hold =
      (defines && !pool) || request.has_forget() || request.has_prepare() || request.has_map() ||
      request.has_create_store() || request.has_attach_store() || request.has_detach_store() ||
      request.has_grow_file() || request.has_grow() || request.has_admit_leg() ||
      request.has_drop_leg() || request.has_format_store() || request.has_clear_registries();
  if (needs_hold && !caller.has_hold) return Fail("the command does not hold the leg");
  return {};
}

Result<> Define(LegKeeper& keeper, const Request& request) {
  const auto definition = Unpack(request.define());
  if (!definition) return Fail("the pool's definition is unusable: {}", definition.error().message);
  if (definition->name != request.pool()) return Fail("the definition is of another pool");
  return keeper.Define(*definition);
}

Result<> Probe(const StoreFile& file, const peer::Probe& probe, peer::Reply& reply) {
  if (probe.write()) {
    return WriteNonce(file, probe.nonce()).map([&](bool written) { reply.set_reserved(!written); });
  }
  return HoldsNonce(file, probe.nonce()).map([&](bool found) { reply.set_nonce_found(found); });
}

Result<> ChangeStore(LegStore& store, const Request& request) {
  if (request.has_forget()) return store.Forget();
  if (!store.record().definition) return Fail("the pool was deleted meanwhile");
  if (request.has_detach_store()) return store.Detach();
  if (request.has_create_store()) {
    const peer::CreateStore& create = request.create_store();
    return store.Create(create.path(), Unpack(create.sizes()), create.force());
  }
  const peer::AttachStore& attach = request.attach_store();
  return store.Attach(attach.path(), Uuid::FromBytes(attach.store_uuid()).value_or(Uuid{}),
                      attach.replacement());
}

Result<> FormatStore(const LegKeeper& keeper, const peer::FormatStore& format, peer::Reply& reply) {
  const std::optional<Definition>& pool = keeper.store().record().definition;
  if (!pool) return Fail("the pool was deleted meanwhile");
  reply.set_in_use(keeper.Holds(format.path()));
  if (reply.in_use()) return {};
  return Unpack(format)
      .and_then([&](const StorePlan& plan) {
        return MakeStore(*pool, format.path(), plan, format.force());
      })
      .map([&](const Superblock& made) { *reply.mutable_inspection() = Pack(Inspection{made}); });
}

// The calls that block. On the leg's thread.
Result<> CallKeeper(LegKeeper& keeper, const Request& request, peer::Reply& reply) {
  const auto change = [&](LegStore& store) { return ChangeStore(store, request); };
  switch (request.call_case()) {
    case Request::kDefine:
      return Define(keeper, request);
    case Request::kInspect: {
      Inspection found;
      Result<> result = keeper.Inspect(request.inspect().path(), found);
      *reply.mutable_inspection() = Pack(found);
      return result;
    }
    case Request::kProbe:
      return keeper.UseStore(request.probe().path(), [&](const StoreFile& file) {
        return Probe(file, request.probe(), reply);
      });
    case Request::kFormatStore:
      return FormatStore(keeper, request.format_store(), reply);
    case Request::kClearRegistries:
      return keeper.ClearRegistries();
    case Request::kForget: {
      // The store of a leg that was away, or was removed, says MAPPED whatever the pool is.
      const std::optional<Definition>& pool = keeper.store().record().definition;
      return keeper.ChangeStore(pool && HasSeparateDisks(pool->layout), change);
    }
    case Request::kCreateStore:
      return keeper.ChangeStore(/*even_if_mapped=*/false, change);
    case Request::kAttachStore:
    case Request::kDetachStore:
      return keeper.ChangeStore(/*even_if_mapped=*/true, change);
    case Request::kGrowFile:
      return keeper.GrowFile(request.grow_file().size());
    case Request::kPrepare:
      return Unpack(request.prepare()).and_then([&](ArbiterKind kind) {
        return keeper.Prepare(kind);
      });
    default:
      return Fail("it does not know this request: upgrade brmr there");
  }
}

void CallHead(Head& head, const Request& request, Done done) {
  if (request.has_switchover()) return head.Switchover(std::move(done));
  if (request.has_promote()) return head.Promote(request.promote().force(), std::move(done));
  if (request.has_drain()) return head.Drain(request.drain().drained(), std::move(done));
  if (request.has_grow()) return head.Grow(request.grow().size(), std::move(done));
  if (request.has_set_durability()) {
    const auto durability = static_cast<Durability>(request.set_durability().durability());
    if (durability == Durability::kRam || durability == Durability::kDisk) {
      return head.SetDurability(durability, std::move(done));
    }
    return done(Fail("it does not know this durability: upgrade brmr there"));
  }
  const auto options = Unpack(request.map());
  if (!options) return done(Fail(options));
  head.Map(*options, std::move(done));
}

void CallMember(Member& member, const Request& request, Done done) {
  if (request.has_admit_leg()) {
    const peer::AdmitLeg& admit = request.admit_leg();
    const std::optional<Uuid> store = Uuid::FromBytes(admit.store_uuid());
    if (!store || !CheckNodeName(admit.node())) return done(Fail("the request is unusable"));
    return member.AdmitLeg(NodeId(admit.place()), admit.node(), *store, std::move(done));
  }
  if (request.has_drop_leg()) {
    return member.DropLeg(request.drop_leg().node(), request.drop_leg().for_good(),
                          std::move(done));
  }
  if (request.has_discard_history()) {
    return member.DiscardHistory(request.discard_history().node(), std::move(done));
  }
  if (request.has_verify()) {
    return member.Verify({request.verify().repair(), request.verify().source()}, std::move(done));
  }
  member.CancelVerify();
  done({});
}

}  // namespace

void CallLeg(Leg& leg, const Request& request, const Caller& caller,
             const std::shared_ptr<peer::Reply>& reply, const Done& done) {
  if (auto admitted = Admit(leg, request, caller); !admitted) return done(admitted);
  LegHead& head = leg.head();
  switch (request.call_case()) {
    case Request::kPresent:
      head.lun().Restore();
      head.Export();
      return done({});
    case Request::kWithdraw:
      return head.lun().Withdraw(request.withdraw().force(), done);
    case Request::kUnmap:
      return head.Unmap(done);
    case Request::kMap:
    case Request::kSwitchover:
    case Request::kPromote:
    case Request::kDrain:
    case Request::kGrow:
    case Request::kSetDurability:
      return head.Call([&](Head& live, Done then) { CallHead(live, request, std::move(then)); },
                       done);
    case Request::kAdmitLeg:
    case Request::kDropLeg:
    case Request::kDiscardHistory:
    case Request::kVerify:
    case Request::kCancelVerify:
      return head.CallMember(
          [&](Member& live, Done then) { CallMember(live, request, std::move(then)); }, done);
    case Request::kTryDiscard:
      return leg.discard_trial().Serve(request.try_discard(), caller.session, reply, done);
    case Request::kSettle:
      return leg.Run(caller.session, leg.Tending(), done);
    default:
      return leg.Run(
          caller.session,
          [request, reply](LegKeeper& keeper) { return CallKeeper(keeper, request, *reply); },
          done);
  }
}

}  // namespace brmr
