#include "brmr_tools/doctor/doctor.h"

#include <unistd.h>

#include "brmr_tools/control_client.h"
#include "brmr_tools/doctor/apart.h"
#include "brmr_tools/doctor/patient.h"
#include "brmr_tools/doctor/rules.h"
#include "brmr_tools/text_layout.h"
#include "engine/host/store_file.h"
#include "mgmt/config_values.h"
#include "mgmt/text.h"

namespace brmr::doctor {
namespace {

using enum Outcome;
using Plan = std::vector<Examination>;

constexpr Duration kPatience = std::chrono::seconds(10);
constexpr const char* kSeeKernelLog = "see what hangs in the kernel's log: dmesg";
constexpr const char* kSeeDisk = "check the disk and its paths. See: dmesg";
constexpr const char* kSeeEtcd = "see: etcdctl endpoint health";

Finding JudgeProtection(const control::PoolStatus& pool) {
  if (pool.state() == "unmapped") return {kSkipped, "protection", "not mapped", "", pool.name()};
  if (pool.protection() == "full" && pool.reason().empty()) {
    return {kOk, "protection", "full", "", pool.name()};
  }
  return {kFault, "protection",
          fmt::format("{}: {}", pool.protection(), tools::OneLine(pool.reason())),
          "mend the other faults here and on its other nodes, then see: brmr status " + pool.name(),
          pool.name()};
}

Result<control::Reply> Ask(const Patient& patient, const control::Request& request) {
  return tools::ControlCall::Start(patient.self.socket, request)
      .and_then([](tools::ControlCall call) { return call.NextReply(); });
}

Findings ExamineNode(const Patient& patient) {
  const std::string& socket = patient.self.socket;
  if (access(socket.c_str(), W_OK) != 0 && errno == EACCES) {
    return {{kSkipped, "node", "only root and the control_group can use " + socket}};
  }
  if (!patient.process) {
    return {{kFault, "node", "it is not running: nothing listens at " + socket,
             "mend the faults above, if any, or else: systemctl restart tgt. Its log has the "
             "reason: journalctl -u tgt"}};
  }
  const std::string process =
      fmt::format("{}, process {}", patient.process->Name(), patient.process->pid());
  control::Request request;
  request.mutable_events();
  if (!Ask(patient, request)) {
    return {{kFault, "node", process + ", does not answer",
             "see whether it is stopped or stuck (ps, dmesg), and restart tgt if it stays so"}};
  }
  return {{kOk, "node", "it runs in " + process}};
}

Findings ExamineProtection(const Patient& patient, const std::string& pool) {
  control::Request request;
  request.set_pool(pool);
  request.mutable_status();
  const Result<control::Reply> reply = Ask(patient, request);
  if (!reply || !reply->error().empty()) return {{kSkipped, "protection", "the node does not say"}};
  Findings findings;
  for (const control::PoolStatus& each : reply->pools()) findings.push_back(JudgeProtection(each));
  for (const std::string& note : reply->notes()) {
    findings.push_back({kWarning, "node", note, "mend that, or change it in the config file"});
  }
  return findings;
}

Findings ExaminePeers(const Patient& patient) {
  const Result<std::string> secret = ReadSecret(patient.config);
  if (!secret || !HostHas(patient.self.address)) {
    return {
        {kSkipped, "peer-address", "calling other nodes takes the secret and this node's address"}};
  }
  rdma::TransportOptions options{.self = patient.self.name, .secret = *secret};
  for (const auto& [name, node] : patient.config.nodes) options.nodes[name] = node.address;
  const auto probes = rdma::ProbeNodes(options);
  if (!probes) return {{kFault, "peer-address", probes.error().message, "correct the config"}};

  Findings findings;
  if (patient.process) findings = JudgeOwnNode(probes->at(options.self), rdma::ThisVersion());
  for (const auto& [name, probe] : *probes) {
    if (name == options.self) continue;
    for (Finding& finding : JudgePeer(patient.config.nodes.at(name), probe, rdma::ThisVersion())) {
      finding.subject = name;
      findings.push_back(std::move(finding));
    }
  }
  return findings;
}

Findings ExamineDriver(const Patient& patient) {
  if (patient.Service() == "brmrd") return {{kSkipped, "driver", "brmrd needs no tgt"}};
  return JudgeDriver(GatherDriver(patient.process));
}

Findings ExamineSetup(const Patient& patient) {
  const Config& config = patient.config;
  // A node makes its socket just after it has read the config.
  const bool changed = patient.process && WrittenLater(config.path, patient.self.socket);
  return {JudgeConfigFile(GatherFile(config.path, patient.process), changed),
          JudgeSecret(GatherSecret(config, patient.process)), patient.state,
          JudgeAddress(patient.self.address, HostHas(patient.self.address))};
}

Findings ExamineRdma(const Patient& patient) {
  if (const rdma::TransportKind kind = patient.config.transport;
      kind != rdma::TransportKind::kVerbs) {
    const std::string why = fmt::format("the transport is {}", TransportName(kind));
    return {{kSkipped, "rdma-device", why}, {kSkipped, "locked-memory", why}};
  }
  Findings findings = JudgeRdma(patient.self.address, rdma::ListPorts(patient.self.address));
  findings.push_back(
      JudgeLockedMemory(GatherLockLimit(patient.process, patient.Service()), patient.Rings()));
  return findings;
}

Findings ExamineIser(const Patient& patient) {
  const std::string& portal = patient.self.portal;
  return {JudgeIser(portal, rdma::ListPorts(ParseAddress(portal).value_or(rdma::Address())),
                    GatherLockLimit(patient.process, patient.Service()))};
}

Findings ExamineRam(const Patient& patient) {
  if (patient.state.outcome == kSkipped)
    return {{kSkipped, "tmpfs", "that takes the pools' sizes"}};
  return {JudgeRam(GatherRam(patient.self.ram_dir, patient.process), patient.Rings())};
}

Findings ExamineStore(const PoolRecord& pool) {
  if (!pool.superblock) return {{kSkipped, "store", "this node has none yet"}};
  return {JudgeStore(
      pool.path, *pool.superblock,
      StoreFile::Open(pool.path, StoreFile::Access::kRead).and_then(&StoreFile::ReadSuperblock))};
}

Findings ExamineDisk(const Patient& patient, const PoolRecord& pool) {
  if (!pool.superblock) return {};
  const DiskFacts disk = GatherDisk(pool.path);
  return {JudgePaths(disk, pool.definition->layout),
          JudgeReservations(disk, patient.FenceOf(pool))};
}

Findings ExamineEtcd(const Patient& patient, const PoolRecord& pool) {
  if (const auto& etcd = patient.config.etcd;
      etcd && access(etcd->key_file.c_str(), R_OK) != 0 && errno == EACCES) {
    return {{kSkipped, "etcd", "only root can read " + etcd->key_file}};
  }
  const Uuid key = pool.definition ? pool.definition->uuid : Uuid::Random();
  return {JudgeEtcd(GatherEtcd(patient.config, key), pool.superblock)};
}

Plan PlanFor(const Patient& patient, const std::string& only_pool) {
  Plan plan = {
      {"config", kSeeKernelLog, "", [&] { return ExamineSetup(patient); }},
      {"driver", "install tgt again", "", [&] { return ExamineDriver(patient); }},
      {"rdma-device", kSeeKernelLog, "", [&] { return ExamineRdma(patient); }},
      {"tmpfs", kSeeKernelLog, "", [&] { return ExamineRam(patient); }},
      {"node", "see: journalctl -u tgt", "", [&] { return ExamineNode(patient); }},
      {"peer-address", "check the network", "", [&] { return ExaminePeers(patient); }},
  };
  for (const PoolRecord& pool : patient.pools) {
    const std::string& name = pool.definition->name;
    if (!only_pool.empty() && name != only_pool) continue;
    plan.push_back({"store", kSeeDisk, name, [&] { return ExamineStore(pool); }});
    plan.push_back({"disk-paths", kSeeDisk, name, [&] { return ExamineDisk(patient, pool); }});
    if (!IsHead(*pool.definition, patient.self.name)) continue;
    if (HasSeparateDisks(pool.definition->layout)) {
      plan.push_back({"etcd", kSeeEtcd, name, [&] { return ExamineEtcd(patient, pool); }});
    }
    if (pool.definition->protocol != Protocol::kTcp) {
      plan.push_back({"iser", kSeeKernelLog, name, [&] { return ExamineIser(patient); }});
    }
  }
  if (patient.pools.empty() && patient.config.etcd) {
    plan.push_back({"etcd", kSeeEtcd, "", [&] { return ExamineEtcd(patient, {}); }});
  }
  if (patient.process) {
    plan.push_back({"protection", "see: brmr status", "",
                    [&] { return ExamineProtection(patient, only_pool); }});
  }
  return plan;
}

// What can be said of a host whose config is of no use.
Report WithoutConfig(const Error& why, const std::string& socket) {
  const Patient patient{
      .process = NodeProcess::Behind(socket.empty() ? std::string(kDefaultSocket) : socket)};
  const Examination driver{"driver", "install tgt again", "",
                           [&] { return ExamineDriver(patient); }};
  Report report{.findings = RunApart({&driver, 1}, kPatience)};
  report.findings.insert(
      report.findings.begin(),
      {kFault, "config", why.message,
       "correct it, copy another node's, or write the first with: brmr config create"});
  return report;
}

}  // namespace

Result<Report> Examine(const std::string& socket, const std::string& pool) {
  const Result<Patient> patient = Patient::Find(socket);
  if (!patient) return WithoutConfig(patient.error(), socket);
  const auto is_named = [&](const PoolRecord& each) { return each.definition->name == pool; };
  if (!pool.empty() && patient->state.outcome == kOk &&
      std::ranges::none_of(patient->pools, is_named)) {
    return Fail("there is no pool {} on {}. See: brmr pool list", Quoted(pool), patient->self.name);
  }
  Report report{patient->self.name, RunApart(PlanFor(*patient, pool), kPatience)};
  const std::string service = patient->Service();
  for (Finding& finding : report.findings) NameService(service, finding);
  return report;
}

}  // namespace brmr::doctor
