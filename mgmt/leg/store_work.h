#pragma once

#include <string>
#include <string_view>

#include "base/result.h"
#include "engine/host/store_file.h"
#include "mgmt/rules/facts.h"

// What management does to a store while no head is involved. All of it blocks.
namespace brmr {

struct OpenedStore {
  StoreFile file;
  Superblock superblock;
};

// Reads the superblock, and checks that the file or device can hold the store that it describes.
[[nodiscard]] Result<OpenedStore> ReadStore(StoreFile file);

// Opens, for writing, the store at a path that an operator named.
[[nodiscard]] Result<OpenedStore> OpenStore(const std::string& path);

// Makes a new store for the pool, and a sparse file for it if the path does not exist. `force`
// overwrites what the device holds, unless that is in use. A refusal changes nothing.
[[nodiscard]] Result<Superblock> MakeStore(const Definition& pool, const std::string& path,
                                           const StorePlan& plan, bool force);

// Puts the nonce into the store's scratch sector. An empty one returns the sector to rest.
// False if a SCSI reservation keeps this host from writing.
[[nodiscard]] Result<bool> WriteNonce(const StoreFile& file, std::string_view nonce);
[[nodiscard]] Result<bool> HoldsNonce(const StoreFile& file, std::string_view nonce);

// Whether a reservation stops this node's discard of a scratch sector. It takes the way that all
// discards take, so the disk is tried with the very command that the kernel chooses for them.
[[nodiscard]] Result<bool> DiscardMeetsConflict(const StoreFile& file);

}  // namespace brmr
