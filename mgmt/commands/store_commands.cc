#include "mgmt/calls/wire.h"
#include "mgmt/commands/commands.h"
#include "mgmt/commands/disk_proofs.h"
#include "mgmt/commands/separate_stores.h"
#include "mgmt/rules/settings.h"
#include "mgmt/rules/store_rules.h"
#include "mgmt/text.h"

namespace brmr::commands {
namespace {

constexpr size_t kMaxPathLength = 4095;

Result<> CheckPath(const std::string& path) {
  if (!path.starts_with('/') || path.size() > kMaxPathLength || path.find('\0') != path.npos) {
    return Fail("{} is not an absolute path", Quoted(path));
  }
  return {};
}

// What is left to do before the pool can be mapped, once this leg has a store.
std::string NextStep(PoolSession& session) {
  if (IsMapped(session.Facts())) return "";
  const LegClient* other = session.Other();
  if (other == nullptr) return ". Next: brmr map " + session.name();
  const auto& theirs = other->facts().record.superblock;
  const auto& ours = session.self().facts().record.superblock;
  if (!theirs || !ours) {
    return fmt::format(". Next, on {}: brmr store add {} DEVICE", other->node(), session.name());
  }
  if (theirs->store_uuid == ours->store_uuid) return ". Next: brmr map " + session.name();
  return fmt::format(
      "\n{} has another store, but the legs of a shared pool attach one disk. On the node whose "
      "store is the wrong one: brmr store replace {} DEVICE",
      other->node(), session.name());
}

// For a pool that no node remembers, the store is all there is. Nobody is admitted to it yet.
Result<Definition> DefinitionIn(const Superblock& store, PoolSession& session,
                                const std::string& path) {
  if (store.pool_name != session.name()) {
    return Fail("there is no such pool, and {} is a store of pool {}", Printable(path),
                Quoted(store.pool_name));
  }
  std::vector<std::string> nodes = store.nodes;
  std::erase(nodes, "");
  const uint32_t data_legs = store.striping.data_legs;
  auto pool = Unpack(Pack(
      Definition{.name = store.pool_name,
                 .uuid = store.pool_uuid,
                 .layout = store.layout,
                 .nodes = nodes,
                 .durability = store.durability,
                 .data_legs = data_legs,
                 .redundancy_legs =
                     data_legs == 0 ? 0 : static_cast<uint32_t>(store.nodes.size()) - data_legs}));
  if (!pool) return Fail("cannot use the pool on {}: {}", Printable(path), pool.error().message);
  return pool;
}

// Opens the session on the pool that the store at `path` is meant for, and returns what is there.
Result<Inspection> OpenForStore(PoolSession& session, const AttachWishes& wishes) {
  if (auto sound = CheckPath(wishes.path); !sound) return Fail(sound);
  const auto known = session.Discover();
  if (!known) return Fail(known);
  auto found = session.self().Inspect(wishes.path);
  if (!found && wishes.replace) {
    return Fail(
        "{}\nA shared pool has one disk, and no other copy to fill a blank one from: name the "
        "pool's own disk",
        found.error().message);
  }
  if (!found) return found;
  const auto pool = *known ? **known : DefinitionIn(*found->superblock, session, wishes.path);
  if (!pool) return Fail(pool);
  if (auto opened = session.Open(*pool, /*hold=*/true); !opened) return Fail(opened);
  // Another command may have had the hold, and changed the store.
  return session.self().Inspect(wishes.path);
}

Said Attach(PoolSession& session, const AttachWishes& wishes) {
  const auto found = OpenForStore(session, wishes);
  if (!found) return Fail(found);
  const Superblock& store = *found->superblock;
  LegClient& self = session.self();
  const std::string attached =
      fmt::format("{} has attached {} to {}", self.node(), Printable(wishes.path), session.name());
  if (const PoolRecord& own = self.facts().record; !wishes.replace && own.path == wishes.path &&
                                                   self.facts().store_readable &&
                                                   own.superblock->store_uuid == store.store_uuid) {
    return attached + " already";
  }
  if (HasSeparateDisks(session.pool().layout)) {
    return Reattach(session, wishes.path, store).map([&](const std::string& next) {
      return attached + next;
    });
  }

  LegClient* other = session.Other();
  if (other != nullptr) other->Inspect();
  const auto may = MayAttachStore(session.pool(), session.Facts(), self.facts(), *found, wishes);
  if (!may) return Fail(may);

  // Before the first map, that map does the proving.
  std::string caveat;
  if (store.checked && other != nullptr) {
    const auto& theirs = other->facts().inspection.superblock;
    if (!theirs) {
      caveat = fmt::format("\n{} could not confirm that this is the pool's disk, and no copy ({})",
                           other->node(), other->facts().Trouble());
    } else if (theirs->store_uuid == store.store_uuid) {
      if (auto one = ProveOneDisk({*other}, {self, wishes.path}); !one) return Fail(one);
    }
  }

  if (auto defined = session.Define(session.pool()); !defined) return Fail(defined);
  if (auto done = self.Attach(wishes.path, store.store_uuid, /*replacement=*/false); !done)
    return Fail(done);
  return attached + NextStep(session) + caveat;
}

Result<> Detach(PoolSession& session, bool force) {
  LegClient& self = session.self();
  return MayDetachStore(session.pool(), session.Facts(), self.facts(), force).and_then([&] {
    return self.Detach();
  });
}

}  // namespace

Said CreateStore(PoolSession& session, const control::StoreCreate& request) {
  LegClient& self = session.self();
  const auto opened =
      CheckPath(request.path()).and_then([&] { return session.Open(/*hold=*/true); });
  if (!opened) return Fail(opened);
  if (HasSeparateDisks(session.pool().layout)) {
    return MakeLegStore(session, {.path = request.path(),
                                  .sizes = WithSizes({}, request.sizes()),
                                  .force = request.force()});
  }
  const auto may =
      MayCreateStore(session.pool(), session.Facts(), self.facts(), request.force()).and_then([&] {
        return session.Define(session.pool());
      });
  if (!may) return Fail(may);

  peer::Request call;
  peer::CreateStore& create = *call.mutable_create_store();
  create.set_path(request.path());
  *create.mutable_sizes() = Pack(WithSizes(session.pool().sizes, request.sizes()));
  create.set_force(request.force());
  if (auto created = self.Ask(call, kLongPatience); !created) return Fail(created);

  const Geometry& geometry = self.facts().record.superblock->geometry;
  return fmt::format("{} is now the store of {}: {}, in blocks of {} bytes, with a log of {}{}",
                     Printable(request.path()), session.name(), FormatSize(geometry.size),
                     geometry.block_size, FormatSize(geometry.log_size), NextStep(session));
}

Said AddStore(PoolSession& session, const control::StoreAdd& request) {
  return Attach(session, {.path = request.path()});
}

Said ReplaceStore(PoolSession& session, const control::StoreReplace& request) {
  const auto known = CheckPath(request.path()).and_then([&] { return session.Discover(); });
  if (!known) return Fail(known);
  if (!*known || !HasSeparateDisks((*known)->layout)) {
    return Attach(session, {.path = request.path(), .replace = true, .force = request.force()});
  }
  return session.Open(**known, /*hold=*/true).and_then([&] {
    return MakeLegStore(session,
                        {.path = request.path(), .replace = true, .force = request.force()});
  });
}

Said RemoveStore(PoolSession& session, const control::StoreRemove& request) {
  if (auto opened = session.Open(/*hold=*/true); !opened) return Fail(opened);
  LegClient& self = session.self();
  const std::string path = Printable(self.facts().record.path);
  const auto detach = HasSeparateDisks(session.pool().layout) ? DetachLegStore : Detach;
  if (auto done = detach(session, request.force()); !done) return Fail(done);
  return fmt::format(
      "{0} has detached {1}, and left it as it is. To undo that: brmr store add {2} {1}",
      self.node(), path, session.name());
}

}  // namespace brmr::commands
