#include "mgmt/leg/leg_keeper.h"

#include <glog/logging.h>

#include "engine/host/block_device.h"
#include "mgmt/leg/store_work.h"
#include "mgmt/workers.h"

namespace brmr {

void LegKeeper::Tend(bool wanted) {
  if (resources_) TendHead(wanted);
  if (resources_) return;
  head_problem_.clear();
  if (!store_.Look() || !store_.record().superblock->mapped) return;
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
    if (!wanted) RetireHead(/*even_if_mapped=*/false);
    return;
  }
  // The pool was mapped without this head, which would not be kept out by the arbiter it has.
  const bool unfenced =
      status->superblock.mapped && status->superblock.arbiter != resources_->arbiter;
  // Or it was grown without this head, which could take over and then not apply the log.
  const bool outgrown = status->role != Role::kMaster &&
                        resources_->store.CurrentSize() < status->superblock.geometry.StoreSize();
  if (unfenced || outgrown) RetireHead(/*even_if_mapped=*/true);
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
  if (superblock.mapped) arbiter = superblock.arbiter;
  if (!arbiter) return {};

  const bool had_ring = FindRing().has_value();
  auto started = StartHeadOn(std::move(*file), *arbiter);
  if (started) {
    head_problem_.clear();
  } else if (!had_ring && !superblock.mapped) {
    DeleteRing();
  }
  return started;
}

Result<> LegKeeper::StartHeadOn(StoreFile file, ArbiterKind arbiter) {
  const Superblock& superblock = *store_.record().superblock;
  if (const auto self = LegOf(*store_.record().definition, parts_.self.name);
      self && arbiter != ArbiterKind::kLock) {
    if (auto quiet = AwaitEarlierProcess(file.fd(), file.path(), *self); !quiet) return quiet;
  }
  auto ring =
      RingFile::Open(parts_.self.ram_dir, superblock.pool_uuid, superblock.geometry.log_size);
  if (!ring) return Fail(ring);
  auto region = parts_.transport.Register({ring->bytes(), ring->path(), RingFile::kHeaderSize});
  if (!region) return Fail(region);
  Result<std::unique_ptr<rdma::MailboxMemory>> mailbox;
  if (parts_.config.transport != rdma::TransportKind::kTcp) {
    mailbox = rdma::MailboxMemory::Register(parts_.transport);
  }
  LOG_IF(WARNING, !mailbox) << "commands are forwarded over TCP: " << mailbox.error().message;
  const bool takes_discards =
      !file.is_device() || BlockDevice::ByNumber(file.device_number()).TakesDiscards();
  resources_.emplace(HeadResources{std::move(file), std::move(*ring), std::move(*region), arbiter,
                                   takes_discards, std::move(mailbox).value_or(nullptr)});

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
  if (!gone) return false;
  // The disk has the last word: a map that failed may have set MAPPED all the same.
  const auto found = resources_->store.ReadSuperblock();
  resources_.reset();
  if (found && found->superblock.store_uuid == store_.record().superblock->store_uuid) {
    store_.Remember(found->superblock);
    if (!found->superblock.mapped) DeleteRing();
  }
  return true;
}

void LegKeeper::DeleteRing() {
  const auto removed = RingFile::Remove(parts_.self.ram_dir, store_.record().superblock->pool_uuid);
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
  return UseStore(path, [&](const StoreFile& file) -> Result<> {
    auto read = file.ReadSuperblock();
    if (!read) return Fail(read);
    found.superblock = std::move(read->superblock);
    found.identity = file.identity();
    found.disk_size = file.CurrentSize();
    found.free_space = file.FreeSpace();
    found.reservations = path.empty() && file.is_device() && !found.superblock->mapped &&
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
  return Grown(store_.record().superblock->geometry, pool_size).and_then([&](const Geometry& to) {
    return resources_->store.Grow(to.StoreSize());
  });
}

Result<> LegKeeper::ChangeStore(bool even_if_mapped,
                                const std::function<Result<>(LegStore&)>& change) {
  if (resources_ && !RetireHead(even_if_mapped)) {
    return Fail("the head on {} is still in use: see `brmr status`, and try again",
                parts_.self.name);
  }
  head_problem_.clear();
  return change(store_);
}

}  // namespace brmr
