#include "mgmt/leg/head_resources.h"

#include <glog/logging.h>

#include "engine/arbiter/host_arbiter.h"
#include "engine/arbiter/store_lock.h"
#include "engine/host/block_device.h"
#include "engine/separate/member.h"
#include "mgmt/text.h"
#include "rdma/mailbox.h"

namespace brmr {
namespace {

Result<> ShutOutOthers(const StoreFile& file) {
  const Result<bool> taken =
      StoreLock(file.fd(), file.path(), std::nullopt).Take(std::chrono::seconds(1));
  if (!taken) return Fail(taken);
  if (*taken) return {};
  return Fail(
      "{0} is locked: two legs are on this one disk, or a write of this node's last process has "
      "not ended. To find the process: fuser -v {0}",
      Printable(file.path()));
}

}  // namespace

Result<HeadResources> GatherResources(const NodeParts& parts, const PoolRecord& record,
                                      StoreFile file, ArbiterKind arbiter) {
  const Superblock& store = *record.superblock;
  const std::optional<NodeId> self = LegOf(*record.definition, parts.self.name);
  if (HasSeparateDisks(store.layout)) {
    if (auto alone = ShutOutOthers(file); !alone) return Fail(alone);
  } else if (self && arbiter != ArbiterKind::kLock) {
    if (auto quiet = AwaitEarlierProcess(file.fd(), file.path(), *self); !quiet) return Fail(quiet);
  }
  auto ring = RingFile::Open(parts.self.ram_dir, store.pool_uuid, store.geometry.log_size);
  if (!ring) return Fail(ring);
  auto region = parts.transport.Register({ring->bytes(), ring->path(), RingFile::kHeaderSize});
  if (!region) return Fail(region);
  const bool takes_discards =
      !file.is_device() || BlockDevice::ByNumber(file.device_number()).TakesDiscards();
  HeadResources resources{std::move(file), std::move(*ring), std::move(*region), arbiter,
                          takes_discards};

  const bool is_head = IsHead(*record.definition, parts.self.name);
  while (is_head && HasSeparateDisks(store.layout) &&
         resources.outboxes.size() < OutboxesOf(store)) {
    auto outbox =
        rdma::AnonymousMemory::Register(parts.transport, "outbox", store.geometry.log_size);
    if (!outbox) return Fail(outbox);
    resources.outboxes.push_back(std::move(*outbox));
  }
  if (parts.config.transport != rdma::TransportKind::kTcp && is_head) {
    auto mailbox = rdma::Mailbox::NewMemory(parts.transport);
    LOG_IF(WARNING, !mailbox) << "commands are forwarded over TCP: " << mailbox.error().message;
    resources.mailbox = std::move(mailbox).value_or(nullptr);
  }
  return resources;
}

}  // namespace brmr
