#include "rdma/verbs/pinned_memory.h"

#include <sys/resource.h>

#include <algorithm>
#include <fstream>

namespace brmr::rdma {
namespace {

// What a region's links need on top of the region itself, for their queues.
constexpr uint64_t kQueueAllowance = kMiB;

// What this process has pinned already, which counts against the same limit.
uint64_t PinnedBytes() {
  std::ifstream status("/proc/self/status");
  uint64_t kib = 0;
  for (std::string word; status >> word;) {
    if (word == "VmPin:") status >> kib;
  }
  return kib * kKiB;
}

uint8_t ReadDepth(int device_limit) {
  return static_cast<uint8_t>(std::min(device_limit, static_cast<int>(Link::kMaxUnconfirmed)));
}

}  // namespace

Result<CmId> FindDevice(const SocketAddress& address) {
  rdma_cm_id* created = nullptr;
  const bool has_rdma = rdma_create_id(nullptr, &created, nullptr, RDMA_PS_TCP) == 0;
  CmId id(created);
  SocketAddress any_port = address.WithAnyPort();
  const bool bound = has_rdma && rdma_bind_addr(id.get(), any_port.get()) == 0;
  if (bound && id->verbs != nullptr) return id;
  return Fail(
      "no RDMA device for this address, {} ({}); see `rdma link`, load rdma_ucm, and give this "
      "node the address of an RDMA port, or set the transport to tcp",
      address.Ip(), bound ? "its interface has none" : ErrorText(errno));
}

Result<std::shared_ptr<const PinnedMemory>> PinnedMemory::Pin(const SocketAddress& address,
                                                              Bytes bytes) {
  // Since Linux 5.12 a fork leaves pinned pages with the parent. Before, they have to be marked.
  if (ibv_is_fork_initialized() == IBV_FORK_DISABLED) ibv_fork_init();

  Result<CmId> device = FindDevice(address);
  if (!device) return Fail(device);
  auto memory = std::make_shared<PinnedMemory>();
  memory->bytes = bytes;
  memory->device = std::move(*device);

  ibv_device_attr limits{};
  int error = ibv_query_device(memory->context(), &limits);
  if (error == 0) {
    memory->domain.reset(ibv_alloc_pd(memory->context()));
    if (!memory->domain) error = errno;
  }
  if (error != 0) {
    return Fail("cannot use the RDMA device {}: {}; see the kernel's log",
                ibv_get_device_name(memory->context()->device), ErrorText(error));
  }
  memory->max_reads_out = ReadDepth(limits.max_qp_init_rd_atom);
  memory->max_reads_in = ReadDepth(limits.max_qp_rd_atom);

  // Never IBV_ACCESS_RELAXED_ORDERING: a READ would no longer prove the WRITEs before it.
  constexpr unsigned kAccess =
      IBV_ACCESS_LOCAL_WRITE | IBV_ACCESS_REMOTE_WRITE | IBV_ACCESS_REMOTE_READ;
  const Bytes scratch = memory->scratch.bytes();
  memory->scratch_region.reset(
      ibv_reg_mr(memory->domain.get(), scratch.data(), scratch.size(), IBV_ACCESS_LOCAL_WRITE));
  if (memory->scratch_region) {
    memory->region.reset(ibv_reg_mr(memory->domain.get(), bytes.data(), bytes.size(), kAccess));
  }
  if (!memory->region) return tl::unexpected(ExplainPinFailure(errno, bytes.size()));
  return memory;
}

Error ExplainPinFailure(int error, uint64_t size) {
  rlimit limit{};
  getrlimit(RLIMIT_MEMLOCK, &limit);
  const uint64_t needed = PinnedBytes() + size + kQueueAllowance;
  if ((error == ENOMEM || error == EPERM) && limit.rlim_cur < needed) {
    return {fmt::format(
        "the locked-memory limit is {} KiB, and RDMA needs {} KiB; set LimitMEMLOCK=infinity for "
        "this service (or `ulimit -l unlimited`), and restart it",
        limit.rlim_cur / kKiB, DivideUp(needed, kKiB))};
  }
  return {fmt::format("cannot register {} KiB with the RDMA device: {}; see the kernel's log",
                      size / kKiB, ErrorText(error))};
}

}  // namespace brmr::rdma
