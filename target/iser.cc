#include "target/iser.h"

#include <filesystem>

#include "target/tgt.h"

// From usr/iscsi/iser.h, which is not valid C++. An iser_conn starts with its iscsi_connection.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" [[gnu::weak]] void iser_conn_close(iscsi_connection* connection);

namespace brmr::tgt {
namespace {

constexpr uint64_t kBufferSize = 512 * kKiB;

// Only once: each failed start leaks a descriptor.
bool may_start_again = true;

// Negative in a tgtd that was built without it.
int IserDriver() {
  char name[] = "iser";
  return get_driver_index(name);
}

bool HostHasRdma() {
  std::error_code error;
  return std::filesystem::exists("/dev/infiniband/rdma_cm", error) &&
         !std::filesystem::is_empty("/sys/class/infiniband", error) && !error;
}

}  // namespace

std::string WhyNoIser() {
  if (IserDriver() < 0) return "its tgtd was built without iSER. Install Debian's tgt";
  if (tgt_drivers[IserDriver()]->drv_state == DRIVER_INIT) return "";
  if (!HostHasRdma()) {
    return "its tgtd has no iSER, as the host has no RDMA device or lacks the module rdma_ucm. "
           "See: rdma link";
  }
  if (may_start_again) return "";
  return "its tgtd could not start iSER. Free RDMA port 3260 (see: rdma resource show cm_id), and "
         "restart tgt";
}

Result<int> StartIser() {
  if (WhyNoIser().empty() && tgt_drivers[IserDriver()]->drv_state != DRIVER_INIT) {
    may_start_again = false;
    lld_init_one(IserDriver());
  }
  if (const std::string why = WhyNoIser(); !why.empty()) return Fail("{}", why);
  return IserDriver();
}

bool IsIser(const target& owner) { return owner.lid == IserDriver(); }

Geometry AsCarriedBy(const target& owner, Geometry geometry) {
  if (!IsIser(owner)) return geometry;
  // The log's size is of no other use to a LUN.
  while (geometry.MaxTransfer() > kBufferSize) geometry.log_size /= 2;
  return geometry;
}

void CloseIserConnection(iscsi_connection& connection) { iser_conn_close(&connection); }

void SkipIserExit() {
  if (IserDriver() >= 0) tgt_drivers[IserDriver()]->exit = nullptr;
}

}  // namespace brmr::tgt
