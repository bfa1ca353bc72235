#include "brmr_tools/doctor/rules.h"
#include "mgmt/config_values.h"

namespace brmr::doctor {
namespace {

using enum Outcome;
using fmt::format;
using Verdict = rdma::Handshake::Verdict;

Finding JudgeVersion(const NodeConfig& peer, const rdma::Agreement& agreement,
                     const rdma::Version& own) {
  const std::string check = "peer-version";
  const rdma::Version& other = agreement.other;
  if (agreement.protocol == 0) {
    return {kFault, check,
            format("it runs {} and this host has {}, with no protocol version in common",
                   other.ToString(), own.ToString()),
            format("upgrade {}, or put the earlier release back on the other",
                   other.newest < own.newest ? peer.name : "this host")};
  }
  if (other.release != own.release) {
    return {kWarning, check,
            format("it runs brmr {} and this host has {}. They speak protocol {}", other.release,
                   own.release, agreement.protocol),
            "finish the upgrade: install one release on all, and restart one node at a time"};
  }
  return {kOk, check, format("brmr {}, protocol {}", other.release, agreement.protocol)};
}

}  // namespace

Findings JudgePeer(const NodeConfig& peer, const rdma::Probe& probe, const rdma::Version& own) {
  const std::string where = JoinHostAndPort(peer.address.ip, peer.address.port);
  const auto unreached = [](std::string text, std::string mend) {
    return Findings{{kFault, "peer-address", std::move(text), std::move(mend)}};
  };
  const std::string same_config = "give every node the same config file, and restart tgt there";
  switch (probe.verdict) {
    case Verdict::kUnknownCaller:
      return unreached(format("it answers at {}, but its config lacks this node", where),
                       same_config);
    case Verdict::kOtherCallee:
      return unreached(format("another node answers at {}", where), same_config);
    case Verdict::kGarbage:
      return unreached(format("what answers at {} is not brmr", where),
                       "correct its address and port in the config, on every node");
    case Verdict::kGoOn:
      if (probe.proved) break;
      return unreached(
          probe.error,
          format("start tgt (or brmrd) there, check its address in the config, and let TCP port "
                 "{} through every firewall",
                 peer.address.port));
    case Verdict::kOtherVersion:
    case Verdict::kWrongSecret:
      break;
  }

  Finding secret{kOk, "peer-secret", "it has the same secret"};
  if (probe.verdict == Verdict::kOtherVersion) {
    secret = {kSkipped, "peer-secret", "that takes a protocol version in common"};
  } else if (probe.verdict == Verdict::kWrongSecret) {
    secret = {kFault, "peer-secret", "it runs with another secret than this host's file holds",
              "copy one secret file to every node, and restart tgt where it has changed"};
  }
  return {{kOk, "peer-address", "it answers at " + where},
          secret,
          JudgeVersion(peer, probe.agreement, own)};
}

Findings JudgeOwnNode(const rdma::Probe& probe, const rdma::Version& own) {
  const std::string restart = "systemctl restart tgt";
  const rdma::Version& running = probe.agreement.other;
  if (probe.verdict == Verdict::kWrongSecret) {
    return {{kFault, "node", "it runs with another secret than the file holds now",
             "make sure that every node has the same secret file, then: " + restart}};
  }
  if (!probe.proved && probe.verdict != Verdict::kOtherVersion) {
    return {{kFault, "node", "it does not answer at its own address: " + probe.error,
             "check its address in the config. If that has changed: " + restart}};
  }
  if (running.ToString() == own.ToString()) return {};
  return {{kWarning, "node",
           format("it still runs {}, and {} is installed", running.ToString(), own.ToString()),
           "while every pool is fully protected, on one node at a time: " + restart}};
}

}  // namespace brmr::doctor
