#include "mgmt/leg/leg_store.h"

#include <glog/logging.h>

#include <tuple>

#include "engine/host/find_store.h"
#include "mgmt/leg/store_work.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

// A search for a store that is missing reads every disk of the host.
constexpr Duration kSearchInterval = std::chrono::seconds(10);

// The rest of a superblock changes all the time, and is of no use before the store is read.
auto WorthSaving(const Superblock& superblock) {
  return std::tie(superblock.geometry, superblock.striping, superblock.checked, superblock.mapped);
}

}  // namespace

Result<> LegStore::Define(const Definition& definition) {
  if (const auto& known = record_.definition) {
    if (known->uuid != definition.uuid) return Fail("it has another pool of that name");
    if (known->revision >= definition.revision) return {};
  }
  PoolRecord record = record_;
  record.definition = definition;
  return Replace(std::move(record));
}

Result<> LegStore::Forget() {
  if (!record_.definition) return {};
  if (auto erased = folder_.Erase(record_.definition->name); !erased) return erased;
  record_ = {};
  problem_.clear();
  return {};
}

Result<> LegStore::Create(const std::string& path, const StoreSizes& sizes, bool force) {
  const auto superblock = MakeStore(*record_.definition, path,
                                    {.sizes = sizes, .places = record_.definition->nodes}, force);
  if (!superblock) return Fail(superblock);
  return Attach(path, superblock->store_uuid, /*replacement=*/false);
}

Result<> LegStore::Attach(const std::string& path, const Uuid& store_uuid, bool replacement) {
  const auto store = OpenStore(path);
  if (!store) return Fail(store);
  if (store->superblock.store_uuid != store_uuid) {
    return Fail("{} changed while it was being checked: try again", Printable(path));
  }
  return Replace({record_.definition, path, store->superblock, replacement}).map([this] {
    problem_.clear();
  });
}

Result<> LegStore::Detach() {
  return Replace({.definition = record_.definition}).map([this] { problem_.clear(); });
}

Result<StoreFile> LegStore::Open() {
  if (!record_.superblock) return Fail("it has no store");
  const Uuid wanted = record_.superblock->store_uuid;
  auto store = FindStore(wanted, record_.path).and_then(ReadStore);
  if (store && store->superblock.store_uuid != wanted) {
    store = Fail("{} changed while it was being opened", Printable(store->file.path()));
  }
  if (!store) {
    problem_ = store.error().message;
    next_search_ = std::chrono::steady_clock::now() + kSearchInterval;
    return Fail(store);
  }
  Remember(store->file.path(), store->superblock);
  return std::move(store->file);
}

bool LegStore::Look() {
  if (!record_.superblock) return false;
  // Only for reading: each close of a device that was open for writing makes udev scan it.
  const auto store = StoreFile::Open(record_.path, StoreFile::Access::kRead).and_then(ReadStore);
  if (store && store->superblock.store_uuid == record_.superblock->store_uuid) {
    Remember(store->superblock);
    return true;
  }
  if (!problem_.empty() && std::chrono::steady_clock::now() < next_search_) return false;
  return Open().has_value();
}

void LegStore::Remember(const std::string& path, const Superblock& superblock) {
  unsaved_ = unsaved_ || path != record_.path ||
             WorthSaving(superblock) != WorthSaving(*record_.superblock);
  record_.path = path;
  record_.superblock = superblock;
  problem_.clear();
  if (!unsaved_) return;
  // A state folder that is full must not keep a pool from being served.
  if (const auto saved = Replace(record_); !saved) {
    LOG_EVERY_T(WARNING, 60) << saved.error().message;
  }
}

Result<> LegStore::Replace(PoolRecord record) {
  if (auto saved = folder_.Save(record); !saved) return saved;
  record_ = std::move(record);
  unsaved_ = false;
  return {};
}

}  // namespace brmr
