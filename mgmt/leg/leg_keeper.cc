#include "mgmt/leg/leg_keeper.h"

#include <glog/logging.h>

#include <tuple>

#include "engine/arbiter/host_arbiter.h"
#include "mgmt/leg/pool_registry.h"
#include "mgmt/leg/store_work.h"
#include "mgmt/workers.h"

namespace brmr {
namespace {

bool NeedsHead(const Superblock& store) { return store.mapped || HasSeparateDisks(store.layout); }

// For a store whose head has stopped. On a shared disk, the other head may still name the ring.
bool MayNeedRing(const Superblock& store) {
  return store.mapped && !(HasSeparateDisks(store.layout) && store.witnesses.empty());
}

}  // namespace

void LegKeeper::Tend(bool wanted) {
  if (resources_) TendHead(wanted);
  if (resources_) return;
  head_problem_.clear();
  if (!store_.Look() || !NeedsHead(*store_.record().superblock)) return;
  if (const auto started = StartHead(std::nullopt); !started) {
    head_problem_ = started.error().message;
  }
}

void LegKeeper::TendHead(bool wanted) {
  std::optional<HeadStatus> status;
  OnLoop(parts_.loop, [&] { status = head_.Status(); });
  if (!status) return;
  store_.Remember(status->superblock);
  if (status->role == Role::kUnmapped) {
    if (!wanted && !HasSeparateDisks(status->superblock.layout))
      RetireHead(/*even_if_mapped=*/false);
    return;
  }
  // The pool was mapped without this head, which would not be kept out by the arbiter it has.
  const ArbiterKind arbiter = ArbiterFor(status->superblock, parts_.config.etcd.has_value());
  const bool unfenced =
      status->role != Role::kLeg && status->superblock.mapped && arbiter != resources_->arbiter;
  // Or it was grown without this head, which could take over and then not apply the log.
  const bool outgrown = status->role != Role::kMaster &&
                        resources_->store.CurrentSize() < status->superblock.geometry.StoreSize();
  if (!(unfenced || outgrown) || !RetireHead(/*even_if_mapped=*/true)) return;
  // If this fails, so does the next try, which records why.
  if (HasSeparateDisks(status->superblock.layout)) std::ignore = StartHead(arbiter);
}

Result<> LegKeeper::Prepare(ArbiterKind arbiter) {
  if (resources_ && resources_->arbiter != arbiter && !RetireHead(/*even_if_mapped=*/false)) {
    return Fail("the pool was mapped meanwhile: try again");
  }
  return resources_ ? Result<>() : StartHead(arbiter);
}

Result<> LegKeeper::StartHead(std::optional<ArbiterKind> arbiter) {
  auto file = store_.Open();
  if (!file) return Fail(file);
  const Superblock& superblock = *store_.record().superblock;
  if (!arbiter && !NeedsHead(superblock)) return {};
  // A member's own store may be behind what it has heard.
  if (!arbiter || (superblock.mapped && !HasSeparateDisks(superblock.layout))) {
    arbiter = ArbiterFor(superblock, parts_.config.etcd.has_value());
  }

  const bool had_ring = FindRing().has_value();
  auto started = StartHeadOn(std::move(*file), *arbiter);
  if (started) {
    head_problem_.clear();
  } else if (!had_ring && !superblock.mapped) {
    DeleteRing(superblock.pool_uuid);
  }
  return started;
}

Result<> LegKeeper::StartHeadOn(StoreFile file, ArbiterKind arbiter) {
  auto resources = GatherResources(parts_, store_.record(), std::move(file), arbiter);
  if (!resources) return Fail(resources);
  resources_.emplace(std::move(*resources));

  Result<> started;
  OnLoop(parts_.loop, [&] {
    publish_();
    started = head_.Start(*resources_);
  });
  if (!started) resources_.reset();
  return started;
}

bool LegKeeper::RetireHead(bool even_if_mapped) {
  const bool gone = Await<bool>(parts_.loop, [&](auto resume) {
    publish_();
    head_.Retire(even_if_mapped, std::move(resume));
  });
  if (gone) Release();
  return gone;
}

void LegKeeper::Release() {
  if (!resources_) return;
  // The disk has the last word: a map that failed may have set MAPPED all the same.
  const auto found = resources_->store.ReadSuperblock();
  resources_.reset();
  if (found && found->superblock.store_uuid == store_.record().superblock->store_uuid) {
    store_.Remember(found->superblock);
    if (!MayNeedRing(found->superblock)) DeleteRing(found->superblock.pool_uuid);
  }
}

void LegKeeper::DeleteRing(const Uuid& pool) const {
  const auto removed = RingFile::Remove(parts_.self.ram_dir, pool);
  if (!removed) LOG(WARNING) << removed.error().message;
}

std::optional<RingId> LegKeeper::FindRing() const {
  if (resources_) return resources_->ring.id();
  const std::optional<Superblock>& superblock = store_.record().superblock;
  if (!superblock) return std::nullopt;
  return RingFile::Peek(parts_.self.ram_dir, superblock->pool_uuid, superblock->geometry.log_size);
}

Result<> LegKeeper::Inspect(const std::string& path, Inspection& found) {
  found.ring = FindRing();
  found.etcd = parts_.config.etcd.has_value();
  return UseStore(path, [&](const StoreFile& file) -> Result<> {
    auto read = file.ReadSuperblock();
    if (!read) return Fail(read);
    found.superblock = std::move(read->superblock);
    found.identity = file.identity();
    found.disk_size = file.CurrentSize();
    found.free_space = file.FreeSpace();
    found.reservations = path.empty() && file.is_device() && !NeedsHead(*found.superblock) &&
                         ProbeReservations(file.fd(), file.path());
    return {};
  });
}

Result<> LegKeeper::UseStore(const std::string& path,
                             const std::function<Result<>(const StoreFile&)>& use) {
  if (!path.empty()) {
    return OpenStore(path).and_then([&](const OpenedStore& store) { return use(store.file); });
  }
  if (resources_) return use(resources_->store);
  return store_.Open().and_then(use);
}

Result<> LegKeeper::GrowFile(uint64_t pool_size) {
  if (!resources_) return Fail("it runs no head for the pool");
  return Grown(store_.record().superblock->shape(), pool_size).and_then([&](const Shape& to) {
    return resources_->store.Grow(to.store.StoreSize());
  });
}

bool LegKeeper::Holds(const std::string& path) const {
  if (!resources_) return false;
  const StoreFile& held = resources_->store;
  const auto named = StoreFile::Open(path, StoreFile::Access::kRead);
  return named && (held.is_device() ? named->device_number() == held.device_number()
                                    : named->identity() == held.identity());
}

Result<> LegKeeper::ClearRegistries() {
  if (resources_ && !RetireHead(/*even_if_mapped=*/false)) return Fail("the pool is mapped there");
  const std::optional<Definition>& pool = store_.record().definition;
  return pool ? brmr::ClearRegistries(parts_, pool->uuid) : Result<>();
}

Result<> LegKeeper::ChangeStore(bool even_if_mapped,
                                const std::function<Result<>(LegStore&)>& change) {
  if (resources_ && !RetireHead(even_if_mapped)) {
    return Fail("the head on {} is still in use: see `brmr status`, and try again",
                parts_.self.name);
  }
  head_problem_.clear();
  const std::optional<Definition> pool = store_.record().definition;
  Result<> changed = change(store_);
  // A ring is of use only with the store whose records it holds.
  const PoolRecord& now = store_.record();
  if (changed && pool && HasSeparateDisks(pool->layout) &&
      (!now.definition || (now.superblock && !now.superblock->checked))) {
    DeleteRing(pool->uuid);
  }
  return changed;
}

}  // namespace brmr
