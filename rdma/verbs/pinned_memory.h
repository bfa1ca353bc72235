#pragma once

#include <memory>

#include "base/aligned_buffer.h"
#include "rdma/socket.h"
#include "rdma/verbs/handles.h"

namespace brmr::rdma {

// An id that is bound to the RDMA device that has `address` now, and keeps that device open.
Result<CmId> FindDevice(const SocketAddress& address);

// A region as one device knows it. It has a protection domain of its own, so its key is of no use
// on the queue pairs of another region.
struct PinnedMemory {
  // Blocks, and so does the destructor.
  static Result<std::shared_ptr<const PinnedMemory>> Pin(const SocketAddress& address, Bytes bytes);

  [[nodiscard]] ibv_context* context() const { return device->verbs; }

  Bytes bytes;
  AlignedBuffer scratch{sizeof(uint64_t)};  // Where the READs of confirmations land.
  CmId device;
  ProtectionDomain domain;
  MemoryRegion region;
  MemoryRegion scratch_region;
  // How many READs a queue pair may have outstanding, and how many it may have to answer.
  uint8_t max_reads_out = 0;
  uint8_t max_reads_in = 0;
};

// Why pinning `size` bytes failed with `error`, and how to mend it.
Error ExplainPinFailure(int error, uint64_t size);

}  // namespace brmr::rdma
