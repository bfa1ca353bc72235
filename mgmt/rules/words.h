#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/pool/head.h"
#include "engine/store/superblock.h"
#include "mgmt/config.h"
#include "mgmt/exporter.h"
#include "mgmt/rules/discard_rule.h"

// The words of status and of messages.
namespace brmr {

[[nodiscard]] std::string WordFor(Layout layout);
[[nodiscard]] std::string WordFor(Durability durability);
[[nodiscard]] std::string WordFor(ArbiterKind arbiter);
[[nodiscard]] std::string WordFor(Role role);
[[nodiscard]] std::string WordFor(LegState state);
[[nodiscard]] std::string WordFor(FreedSpace space);
[[nodiscard]] std::string WordFor(Protocol protocol);

[[nodiscard]] std::string IqnOf(const Config& config, const std::string& pool);

// "a", "a and b", "a, b and c".
[[nodiscard]] std::string ListOf(std::span<const std::string> items);

// One indented line per row, each after a newline, with the columns lined up.
[[nodiscard]] std::string Table(const std::vector<std::vector<std::string>>& rows);

}  // namespace brmr
