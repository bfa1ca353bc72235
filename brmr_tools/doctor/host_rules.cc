#include <fmt/format.h>
#include <sys/stat.h>

#include "brmr_tools/doctor/rules.h"
#include "engine/host/ring_file.h"
#include "mgmt/config_values.h"
#include "mgmt/text.h"

namespace brmr::doctor {
namespace {

using enum Outcome;
using fmt::format;

// A node with no pool yet is measured against the pool that it would get by default.
std::span<const Ring> OrDefault(std::span<const Ring> rings) {
  static constexpr Ring kDefault{.log_size = kDefaultLogSize};
  return rings.empty() ? std::span(&kDefault, 1) : rings;
}

std::string NameOf(const rdma::Port& port) {
  return format("{} port {}", port.device, port.number);
}

Finding JudgeTgtVersion(const std::string& built_for, const Result<std::string>& installed) {
  const std::string check = "tgt-version";
  if (!installed) {
    return {kFault, check, "cannot run tgtd -V: " + installed.error().message,
            "install tgt " + built_for};
  }
  if (*installed == built_for) {
    return {kOk, check, format("tgt {} is what the driver was built for", built_for)};
  }
  return {kFault, check,
          format("tgt {} is installed, but the driver was built for {}, and will not load into it",
                 *installed, built_for),
          format("install tgt {}, or a brmr that was built for tgt {}", built_for, *installed)};
}

Finding JudgePort(const rdma::Port& port) {
  if (port.active) return {kOk, "rdma-port", NameOf(port) + " is active"};
  return {kFault, "rdma-port", format("{} is {}, not active", NameOf(port), port.state),
          "bring its interface up, and check the cable and the switch. InfiniBand also needs a "
          "subnet manager (opensm). See: rdma link"};
}

}  // namespace

void NameService(const std::string& service, Finding& finding) {
  if (finding.check.starts_with("peer-")) return;
  for (const std::string verb : {"restart ", "edit ", "journalctl -u "}) {
    const size_t at = finding.mend.find(verb + "tgt");
    if (at != std::string::npos) finding.mend.replace(at + verb.size(), 3, service);
  }
}

Finding JudgeConfigFile(const FileFacts& file, bool changed_since_start) {
  if ((file.mode & (S_IWGRP | S_IWOTH)) != 0 || !file.trusted_owner) {
    return {kFault, "config",
            format("other users can change {}, and so have root run a fence command", file.path),
            format("chown root {0} && chmod 644 {0}", file.path)};
  }
  if (changed_since_start) {
    return {kWarning, "config", format("{} was written after the node read it", file.path),
            "to apply it, on one node at a time: systemctl restart tgt"};
  }
  return {kOk, "config", file.path};
}

Finding JudgeSecret(const SecretFacts& secret) {
  const FileFacts& file = secret.file;
  if ((file.mode & (S_IRWXG | S_IRWXO)) != 0 && S_ISREG(file.mode)) {
    return {kFault, "secret",
            format("{} has mode {:04o}, which lets other users at it", file.path, file.mode & 0777),
            format("chmod 600 {}. If they may have read it, give all nodes a new one", file.path)};
  }
  if (!file.trusted_owner) {
    return {kFault, "secret", format("{} belongs to another user than the node's", file.path),
            "chown root " + file.path};
  }
  if (secret.denied) return {kSkipped, "secret", format("only root can read {}", file.path)};
  if (!secret.error.empty()) {
    return {kFault, "secret", secret.error,
            format("put the secret in {}, with mode 0600", file.path)};
  }
  return {kOk, "secret", format("{} has mode {:04o}", file.path, file.mode & 0777)};
}

Finding JudgeAddress(const rdma::Address& address, bool on_this_host) {
  if (on_this_host) return {kOk, "address", format("this host has {}", address.ip)};
  return {kFault, "address",
          format("this host does not have {}, so no node can reach it", address.ip),
          "give an interface that address (see: ip address), or correct the config on every node"};
}

Findings JudgeDriver(const DriverFacts& driver) {
  if (!driver.built_for || driver.built_for->empty()) {
    return {{kFault, "driver",
             driver.path + (driver.built_for ? " is damaged, or not brmr's" : " is missing"),
             "install the brmr package again"}};
  }
  Finding loaded{kOk, "driver", driver.path};
  if (driver.driver_replaced || driver.tgtd_replaced) {
    loaded = {kWarning, "driver",
              format("the running {} is not the installed one, which has replaced it",
                     driver.driver_replaced ? "driver" : "tgtd"),
              "while every pool is fully protected, on one node at a time: systemctl restart tgt"};
  }
  return {loaded, JudgeTgtVersion(*driver.built_for, driver.tgtd_version)};
}

Findings JudgeRdma(const rdma::Address& address, const rdma::HostPorts& ports) {
  const std::string check = "rdma-device";
  const std::string or_tcp = R"(, or set transport = "tcp" on every node)";
  if (ports.all.empty()) {
    return {{kFault, check, "this host has no RDMA device that libibverbs can open",
             "load the adapter's driver, and install rdma-core and ibverbs-providers" + or_tcp}};
  }
  if (!ports.connection_manager) {
    return {{kFault, check, "the RDMA connection manager cannot be opened", "modprobe rdma_ucm"}};
  }
  const auto own = std::ranges::find_if(ports.all, &rdma::Port::has_address);
  if (own != ports.all.end() && own->iwarp) {
    return {{kFault, check, format("{} is an iWARP device, which is not supported", own->device),
             "use an InfiniBand or RoCE port" + or_tcp}};
  }
  if (own != ports.all.end()) {
    return {{kOk, check, format("{} has {}", own->device, address.ip)}, JudgePort(*own)};
  }

  std::vector<std::string> names;
  for (const rdma::Port& port : ports.all) names.push_back(NameOf(port));
  Findings findings = {
      {kFault, check, format("{} is on none of: {}", address.ip, fmt::join(names, ", ")),
       "give this node the address of an RDMA port that is up (see: rdma link)" + or_tcp}};
  // A port that is down loses its addresses, so any such port may be the one.
  for (const rdma::Port& port : ports.all) {
    if (!port.active) findings.push_back(JudgePort(port));
  }
  return findings;
}

Finding JudgeIser(const std::string& portal, const rdma::HostPorts& ports, const LockFacts& lock) {
  const std::string check = "iser";
  const std::string or_tcp = ", or give the pool --protocol tcp";
  if (ports.all.empty() || !ports.connection_manager) {
    return {kFault, check,
            "tgtd needs an RDMA device and the connection manager, and one is missing",
            "load the adapter's driver and rdma_ucm (see: rdma link)" + or_tcp};
  }
  const auto own = std::ranges::find_if(ports.all, &rdma::Port::has_address);
  if (own == ports.all.end()) {
    if (!ParseAddress(portal))
      return {kSkipped, check, format("the portal, {}, is not numeric", portal)};
    return {kFault, check, format("the portal, {}, is on no RDMA port that is up", portal),
            "bring its port up (see: rdma link), or give this node such a portal" + or_tcp};
  }
  if (Finding port = JudgePort(*own); port.outcome != kOk)
    return {kFault, check, port.text, port.mend};
  if (lock.limit <= kGiB) {
    return {kWarning, check,
            format("the locked-memory limit of {} is {}, and iSER locks 1 GiB by default",
                   lock.whose, FormatSize(lock.limit)),
            "set LimitMEMLOCK=infinity with systemctl edit tgt, and restart tgt"};
  }
  return {kOk, check, format("{} has the portal, {}", NameOf(*own), portal)};
}

Finding JudgeLockedMemory(const LockFacts& lock, std::span<const Ring> rings) {
  constexpr uint64_t kForQueues = kMiB;
  uint64_t needed = 0;
  for (const Ring& ring : OrDefault(rings)) {
    needed += (1 + ring.outboxes) * ring.log_size + kForQueues;
  }
  const std::string text =
      format("the limit of {} is {}, and {} {}", lock.whose,
             lock.limit == LockFacts::kUnlimited ? "infinite" : FormatSize(lock.limit),
             rings.empty() ? "a first pool needs" : "the rings need", FormatSize(needed));
  if (lock.limit >= needed) return {kOk, "locked-memory", text};
  return {kFault, "locked-memory", text,
          "set LimitMEMLOCK=infinity with systemctl edit tgt (by hand: ulimit -l unlimited), and "
          "restart tgt"};
}

Finding JudgeRam(const RamFacts& ram, std::span<const Ring> rings) {
  const FileFacts& folder = ram.folder;
  if (!ram.in_ram) {
    return {
        kFault, "tmpfs",
        format("{} is not on tmpfs, so writes are slow and RDMA may refuse a ring", folder.path),
        "set ram_dir to a folder on tmpfs, such as /dev/shm/brmr, and restart tgt"};
  }
  const bool open_to_others = (folder.mode & (S_IWGRP | S_IWOTH)) != 0 || !folder.trusted_owner;
  if (folder.mode != 0 && (!S_ISDIR(folder.mode) || open_to_others)) {
    return {
        kFault, "tmpfs",
        format("{} is not a folder that only the node can change, so it gets no ring", folder.path),
        "make it a folder, not a link, that root owns, with mode 0700"};
  }
  if (!ram.available) return {kOk, "tmpfs", folder.path + " has no limit"};

  uint64_t missing = 0;
  uint64_t largest = 0;
  for (const Ring& ring : OrDefault(rings)) {
    const uint64_t size = RingFile::kHeaderSize + ring.log_size;
    if (!ring.exists) missing += size;
    largest = std::max(largest, size);
  }
  const std::string room = format("{} has {} free", folder.path, FormatSize(*ram.available));
  const std::string mend =
      "free memory there, enlarge it (mount -o remount,size=...), or set ram_dir to another tmpfs";
  if (*ram.available < missing) {
    return {kFault, "tmpfs",
            format("{}, and the rings still to be made need {}", room, FormatSize(missing)), mend};
  }
  if (*ram.available < largest) {
    return {kWarning, "tmpfs",
            format("{}, too little for another ring of {}", room, FormatSize(largest)), mend};
  }
  return {kOk, "tmpfs", room};
}

}  // namespace brmr::doctor
