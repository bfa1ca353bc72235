#pragma once

#include <string>

#include "base/result.h"
#include "mgmt/config.h"
#include "mgmt/control.pb.h"
#include "mgmt/rules/facts.h"

// From what an operator asked for to a pool's definition.
namespace brmr {

[[nodiscard]] Result<> CheckConfigured(const Config& config, const std::string& node);

// The definition for `pool create` on the node `self`, with no UUID or revision yet.
[[nodiscard]] Result<Definition> DefinePool(const std::string& name,
                                            const control::PoolCreate& request,
                                            const Config& config, const std::string& self);

// `pool` with the settings that are given. Some cannot change while it is `mapped`.
[[nodiscard]] Result<Definition> WithSettings(Definition pool, const control::Settings& settings,
                                              bool mapped);

// Refuses `settings`, which gave `pool`, if they ask for iSER and a leg has said that it has none.
[[nodiscard]] Result<> CheckCanServe(const control::Settings& settings, const Definition& pool,
                                     std::span<const LegFacts> legs);

// The sizes that are given, and `defaults` for the others.
[[nodiscard]] StoreSizes WithSizes(StoreSizes defaults, const control::Sizes& sizes);

}  // namespace brmr
