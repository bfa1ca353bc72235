#pragma once

#include <string>

#include "base/clock.h"
#include "base/result.h"
#include "engine/host/store_file.h"
#include "mgmt/leg/state_folder.h"
#include "mgmt/rules/facts.h"

namespace brmr {

// A leg's record, and the store that it names. Every call may block for as long as the disk does,
// so it belongs to the leg's thread. A call that fails leaves the record as it was.
class LegStore {
 public:
  LegStore(const StateFolder& folder, PoolRecord record)
      : folder_(folder), record_(std::move(record)) {}

  [[nodiscard]] const PoolRecord& record() const { return record_; }
  // Why the store could not be read at the last try. Empty if it could, or there is none.
  [[nodiscard]] const std::string& problem() const { return problem_; }

  // Does nothing if a later revision is known.
  [[nodiscard]] Result<> Define(const Definition& definition);
  [[nodiscard]] Result<> Forget();

  // Makes a new store, and attaches it.
  [[nodiscard]] Result<> Create(const std::string& path, const StoreSizes& sizes, bool force);
  // Attaches what the path holds, which must be this store.
  [[nodiscard]] Result<> Attach(const std::string& path, const Uuid& store_uuid, bool replacement);
  [[nodiscard]] Result<> Detach();

  // Opens the store for writing, wherever it is now, and reads its superblock into the record.
  [[nodiscard]] Result<StoreFile> Open();
  // Reads the superblock into the record, and returns whether it could. Cheap enough to repeat.
  bool Look();
  // Takes a superblock that a head has read or written.
  void Remember(const Superblock& superblock) { Remember(record_.path, superblock); }

 private:
  void Remember(const std::string& path, const Superblock& superblock);
  [[nodiscard]] Result<> Replace(PoolRecord record);

  const StateFolder& folder_;
  PoolRecord record_;
  bool unsaved_ = false;
  std::string problem_;
  Instant next_search_;
};

}  // namespace brmr
