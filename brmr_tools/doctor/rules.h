#pragma once

#include <span>

#include "brmr_tools/doctor/facts.h"
#include "brmr_tools/doctor/finding.h"
#include "mgmt/config.h"
#include "rdma/probe.h"
#include "rdma/verbs/ports.h"

// From facts to findings. None of these does I/O.
namespace brmr::doctor {

[[nodiscard]] Finding JudgeConfigFile(const FileFacts& file, bool changed_since_start);
[[nodiscard]] Finding JudgeSecret(const SecretFacts& secret);
[[nodiscard]] Finding JudgeAddress(const rdma::Address& address, bool on_this_host);
[[nodiscard]] Findings JudgeDriver(const DriverFacts& driver);
[[nodiscard]] Findings JudgeRdma(const rdma::Address& address, const rdma::HostPorts& ports);
// For a pool that is served over iSER at `portal`, which need not be a numeric address.
[[nodiscard]] Finding JudgeIser(const std::string& portal, const rdma::HostPorts& ports,
                                const LockFacts& lock);

// `rings` are those of all the node's pools.
[[nodiscard]] Finding JudgeLockedMemory(const LockFacts& lock, std::span<const Ring> rings);
[[nodiscard]] Finding JudgeRam(const RamFacts& ram, std::span<const Ring> rings);

// `own` is the version of the program that made the probe.
[[nodiscard]] Findings JudgePeer(const NodeConfig& peer, const rdma::Probe& probe,
                                 const rdma::Version& own);
// Whether the running node is what the installed files would start. Empty if it is.
[[nodiscard]] Findings JudgeOwnNode(const rdma::Probe& probe, const rdma::Version& own);

// `recorded` is what the node last read from the store.
[[nodiscard]] Finding JudgeStore(const std::string& path, const Superblock& recorded,
                                 const Result<FoundSuperblock>& found);
[[nodiscard]] Finding JudgePaths(const DiskFacts& disk, Layout layout = Layout::kShared);
[[nodiscard]] Finding JudgeReservations(const DiskFacts& disk, const FenceFacts& fence);
// For a head of a pool with separate disks. `store` was read before etcd was.
[[nodiscard]] Finding JudgeEtcd(const EtcdFacts& etcd, const std::optional<Superblock>& store);

// The mends above speak of tgt. This puts in the service that runs the node on this host.
void NameService(const std::string& service, Finding& finding);

}  // namespace brmr::doctor
