#pragma once

#include <string>

#include "brmr_tools/rates.h"
#include "brmr_tools/terminal.h"
#include "mgmt/control.pb.h"

// A pool's status for people: first whether its data is safe, and if not, why. Each result is whole
// lines, and safe for a terminal whatever a node has said.
namespace brmr::tools {

[[nodiscard]] std::string PoolAsText(const control::PoolStatus& pool, Palette palette);

// For the live view: the rates, if there are any yet, take the place of the settings.
[[nodiscard]] std::string LivePoolAsText(const control::PoolStatus& pool, const PoolRates* rates,
                                         Palette palette);

[[nodiscard]] Tone ToneOf(const control::PoolStatus& pool);

[[nodiscard]] inline bool HasSeparateDisks(const control::PoolStatus& pool) {
  return pool.layout() != "shared";
}

// An older node does not say.
[[nodiscard]] inline bool IsHead(const control::PoolStatus& pool, const control::LegStatus& leg) {
  return leg.head() || !HasSeparateDisks(pool);
}

}  // namespace brmr::tools
