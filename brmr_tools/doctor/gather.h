#pragma once

#include <optional>
#include <string>

#include "brmr_tools/doctor/facts.h"
#include "brmr_tools/doctor/node_process.h"
#include "mgmt/config.h"

// Looks at this host, and changes nothing. Any of these may block for good: see apart.h.
namespace brmr::doctor {

// `process` is the node's, or absent if it does not run.
using MaybeProcess = std::optional<NodeProcess>;

[[nodiscard]] FileFacts GatherFile(const std::string& path, const MaybeProcess& process);
[[nodiscard]] bool WrittenLater(const std::string& path, const std::string& than_path);
[[nodiscard]] SecretFacts GatherSecret(const Config& config, const MaybeProcess& process);
[[nodiscard]] bool HostHas(const rdma::Address& address);
[[nodiscard]] DriverFacts GatherDriver(const MaybeProcess& process);
// Whether this host has neither tgtd nor the driver.
[[nodiscard]] bool LacksTgt();
// The limit of the node if it runs, else the one that it would get from that systemd service.
[[nodiscard]] LockFacts GatherLockLimit(const MaybeProcess& process, const std::string& service);
[[nodiscard]] RamFacts GatherRam(const std::string& ram_dir, const MaybeProcess& process);

// Asks each endpoint by itself.
[[nodiscard]] EtcdFacts GatherEtcd(const Config& config, const Uuid& pool);

// Leaves a thread behind for each path that hangs.
[[nodiscard]] DiskFacts GatherDisk(const std::string& store);

}  // namespace brmr::doctor
