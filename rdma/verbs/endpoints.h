#pragma once

#include <memory>

#include "rdma/verbs/connection_manager.h"
#include "rdma/verbs/pinned_memory.h"

// The two ends of a queue pair.
namespace brmr::rdma {

using SharedPin = std::shared_ptr<const PinnedMemory>;

std::unique_ptr<Window> NewVerbsWindow(ConnectionManager& manager, SharedPin memory);

// With an error in place of the memory, the link reports that.
std::unique_ptr<Link> NewVerbsLink(ConnectionManager& manager, const Result<SharedPin>& memory,
                                   const std::string& node, std::string_view ticket,
                                   Link::Handlers handlers);

}  // namespace brmr::rdma
