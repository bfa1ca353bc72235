#pragma once

#include <optional>
#include <string>

#include "base/result.h"
#include "mgmt/calls/peer.pb.h"
#include "mgmt/rules/facts.h"

// Between facts and the messages that carry them. Unpacking trusts nothing.
namespace brmr {

[[nodiscard]] peer::Sizes Pack(const StoreSizes& sizes);
[[nodiscard]] peer::Definition Pack(const Definition& definition);
[[nodiscard]] peer::Record Pack(const PoolRecord& record);
[[nodiscard]] peer::Inspection Pack(const Inspection& inspection);
// Leaves out the path, and `force`.
[[nodiscard]] peer::FormatStore Pack(const StorePlan& plan);
[[nodiscard]] peer::Map Pack(const MapOptions& options);
// Leaves out the inspection.
[[nodiscard]] peer::Report Pack(const LegFacts& facts);

[[nodiscard]] StoreSizes Unpack(const peer::Sizes& message);
[[nodiscard]] Result<Definition> Unpack(const peer::Definition& message);
[[nodiscard]] Result<PoolRecord> Unpack(const peer::Record& message);
[[nodiscard]] Inspection Unpack(const peer::Inspection& message);
[[nodiscard]] Result<StorePlan> Unpack(const peer::FormatStore& message);
[[nodiscard]] Result<MapOptions> Unpack(const peer::Map& message);
[[nodiscard]] Result<ArbiterKind> Unpack(const peer::Prepare& message);
// A report that makes no sense counts as no answer.
[[nodiscard]] LegFacts Unpack(const std::string& node, const peer::Report& message);

// The facts of a leg whose node did not answer.
[[nodiscard]] LegFacts Unanswered(const std::string& node, const Error& why);

}  // namespace brmr
