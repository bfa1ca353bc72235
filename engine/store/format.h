#pragma once

#include <functional>

#include "base/bytes.h"
#include "base/result.h"
#include "engine/store/superblock.h"

namespace brmr {

// Writes aligned memory to a store, and returns once it is durable.
using WriteDurably = std::function<Result<>(StoreOffset, ConstBytes)>;

// Makes a new store that reads as zeros. It writes metadata only, a few MiB at most, and the
// superblocks last, so a store that was cut short is no store.
[[nodiscard]] Result<> FormatStore(const Superblock& superblock, const WriteDurably& write);

}  // namespace brmr
