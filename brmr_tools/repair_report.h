#pragma once

#include <string>

#include "base/clock.h"
#include "brmr_tools/text_layout.h"
#include "mgmt/control.pb.h"

// Resyncs and comparisons, for people. Each result is safe for a terminal whatever a node has said.
namespace brmr::tools {

// "45s", "12min 5s", "3h 20min" or "2d 4h".
[[nodiscard]] std::string FormatTimeLeft(uint64_t seconds);

// The leg whose resync has the most left. Null if none is under way.
[[nodiscard]] const control::LegStatus* SlowestResync(const control::PoolStatus& pool);

// A bar and what is left, with no line end.
[[nodiscard]] std::string ResyncInBrief(const control::PoolStatus& pool,
                                        const control::LegStatus& leg);
// The same for a comparison. If it has been running for `elapsed`, with the time left.
[[nodiscard]] std::string ComparisonInBrief(const control::Comparison& comparison,
                                            Duration elapsed = {});

// The rows of `status` on resyncs, comparisons and read errors. None if there is nothing to say.
void AddRepairs(const control::PoolStatus& pool, Rows& rows);

// What `brmr resync` and `brmr verify` print: whole lines.
[[nodiscard]] std::string ResyncAsText(const control::PoolStatus& pool, Palette palette);
[[nodiscard]] std::string RangesAsText(const control::Comparison& comparison, Palette palette);

}  // namespace brmr::tools
