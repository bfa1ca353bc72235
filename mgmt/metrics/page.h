#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "mgmt/config.h"
#include "mgmt/rules/facts.h"

namespace brmr::metrics {

// All of a node's metrics, from the facts of its own legs. Each of those has a definition.
// docs/monitoring.md lists the metrics, whose names and labels are a released format.
[[nodiscard]] std::string RenderPage(const Config& config, const std::string& self,
                                     uint64_t started_unix_ms, std::span<const LegFacts> legs);

}  // namespace brmr::metrics
