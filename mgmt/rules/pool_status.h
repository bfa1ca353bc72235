#pragma once

#include <span>
#include <string>

#include "mgmt/config.h"
#include "mgmt/control.pb.h"
#include "mgmt/rules/facts.h"

namespace brmr {

// A pool's status as the node `self` gives it. `legs` has one entry for each of the pool's nodes.
// On a shared disk, protection is full only on the word of every leg; with separate disks, on the
// master's. It holds no secret.
[[nodiscard]] control::PoolStatus ComposeStatus(const Config& config, const std::string& self,
                                                const Definition& pool,
                                                std::span<const LegFacts> legs);

// The same with no other node asked: the other legs are as this one's head knows them. So a leg
// that has failed shows as missing, and so does every other leg of a pool that has no head here.
[[nodiscard]] control::PoolStatus ComposeStatusAlone(const Config& config, const LegFacts& own);

// Whether `brmr wait` is over, which is the go-ahead for taking a node down: on every node's word.
[[nodiscard]] bool IsSettled(const control::PoolStatus& status, std::span<const LegFacts> legs);

}  // namespace brmr
