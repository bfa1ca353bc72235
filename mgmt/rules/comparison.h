#pragma once

#include <string>

#include "mgmt/control.pb.h"
#include "mgmt/rules/facts.h"

// What the operator is told of `brmr verify`.
namespace brmr {

// The master's last comparison, without its ranges.
[[nodiscard]] control::Comparison SummaryOfComparison(const HeadStatus& master);

// How far the comparison with that id is, or else what it found and what to do. `master` is the
// node that began it.
[[nodiscard]] control::Reply ReplyToVerify(const std::string& pool, uint64_t id,
                                           const LegFacts& master);

}  // namespace brmr
