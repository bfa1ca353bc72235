#pragma once

#include <set>
#include <string>

#include "mgmt/exporter.h"

namespace brmr {

// The addresses of an access list, spelt as tgt needs them. Its own matching never admits anyone
// for a network with host bits set, or with a prefix that is empty or covers the whole address.
[[nodiscard]] Result<std::set<std::string>> AddressRules(const Access& access);

}  // namespace brmr
