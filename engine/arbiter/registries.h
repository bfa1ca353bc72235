#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "base/loop.h"
#include "base/uuid.h"
#include "engine/arbiter/etcd_options.h"
#include "engine/separate/registry.h"

// Making a registry touches nothing, and destroying one waits for nothing. Each has a thread, and
// answers on `loop` within `patience`. Swapping in the empty value removes the file or the key.
namespace brmr {

inline constexpr Duration kRegistryPatience = std::chrono::seconds(6);

// Keeps the value in a file, whose folder must exist.
[[nodiscard]] std::unique_ptr<Registry> MakeFileRegistry(Loop& loop, std::string path,
                                                         Duration patience = kRegistryPatience);

// Keeps the value in etcd. Each call tries the endpoints in turn, from the last that answered.
[[nodiscard]] std::unique_ptr<Registry> MakeEtcdRegistry(Loop& loop, EtcdOptions options,
                                                         const Uuid& pool,
                                                         Duration patience = kRegistryPatience);

}  // namespace brmr
