#pragma once

#include <memory>

#include "rdma/admission.h"
#include "rdma/basic_link.h"
#include "rdma/shm/gate.h"

// Links between two processes of one host. The writer maps the other's file and copies into it,
// through a Gate. The connection that admitted it stays open and silent: its end tells an idle link
// that the window has gone.
namespace brmr::rdma {

// The welcome of a shm link. The file's path follows.
struct ShmWelcome {
  Gate::Name gate;
  uint64_t device;  // With the inode, tells the file from a later one at the same path.
  uint64_t inode;
  uint64_t file_offset;
};

std::unique_ptr<Link> NewShmLink(const Roster& roster, ConstBytes region, const std::string& node,
                                 std::string_view ticket, Link::Handlers handlers);

Result<std::unique_ptr<Region>> NewShmRegion(const Roster& roster, Tickets<DialledWindow>& tickets,
                                             const SharedMemory& memory);

}  // namespace brmr::rdma
