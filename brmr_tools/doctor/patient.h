#pragma once

#include <string>
#include <vector>

#include "brmr_tools/doctor/finding.h"
#include "brmr_tools/doctor/gather.h"
#include "mgmt/config.h"
#include "mgmt/rules/facts.h"

namespace brmr::doctor {

// The node that is to be examined, as its config file and its state folder describe it.
struct Patient {
  // With a `socket`, it is the node that listens there, with the config file that it was given.
  [[nodiscard]] static Result<Patient> Find(const std::string& socket);

  [[nodiscard]] std::vector<Ring> Rings() const;
  // The systemd service that runs the node, or should: "tgt" or "brmrd".
  [[nodiscard]] std::string Service() const;
  [[nodiscard]] FenceFacts FenceOf(const PoolRecord& pool) const;

  Config config;
  NodeConfig self;
  MaybeProcess process;
  std::vector<PoolRecord> pools;  // By name.
  Finding state;                  // How reading them went.
};

}  // namespace brmr::doctor
