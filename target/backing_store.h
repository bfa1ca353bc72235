#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "mgmt/exporter.h"

struct scsi_lu;

// tgt's backing store "brmr": each of its LUNs is a scsi::LogicalUnit, and its path is the name of
// a pool. It is the same whether a LUN was made by `map` or by hand.
namespace brmr::tgt {

struct BackingStoreHooks {
  std::function<Result<PoolDevice>(const std::string& pool)> find_device;
  std::function<bool(const std::string& pool)> hears_other_head;
  // Called in the middle of tgt's work on the target, so it must not call tgt.
  std::function<void()> on_lun_removed;
};

// Call once. The clock is that of tgtd's thread.
void RegisterBackingStore(Clock& clock, BackingStoreHooks hooks);

[[nodiscard]] std::vector<scsi_lu*> LunsOf(const std::string& pool);

// Gives a unit attention to each initiator of the pool, if the state of either path has changed
// since the last one.
void AnnouncePathStates(const std::string& pool);

// Gives each LUN of the pool its new size, and each initiator a unit attention.
void AnnounceGrowth(const std::string& pool, uint64_t size);

// Takes the LUN offline, ends every command that it holds, and hands the replies to tgt.
void EndCommands(scsi_lu& lun);

}  // namespace brmr::tgt
