#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/result.h"
#include "engine/arbiter/disk_path.h"
#include "engine/store/superblock.h"

// What `doctor` finds out about a host. gather.h collects it, and rules.h judges it.
namespace brmr::doctor {

struct FileFacts {
  std::string path;
  mode_t mode = 0;
  bool trusted_owner = true;  // Root, or the user that the node runs as.
};

struct SecretFacts {
  FileFacts file;
  bool denied = false;  // To this user, who is not root.
  std::string error;    // Why a node could not use it.
};

struct DriverFacts {
  std::string path;
  std::optional<std::string> built_for;  // Absent if none is installed; empty if it does not say.
  Result<std::string> tgtd_version;      // Of the installed tgtd.
  // The running process has a file loaded that is no longer the installed one.
  bool driver_replaced = false;
  bool tgtd_replaced = false;
};

struct LockFacts {
  static constexpr uint64_t kUnlimited = UINT64_MAX;

  std::string whose;  // Such as "tgt.service".
  uint64_t limit = 0;
};

struct Ring {
  uint64_t log_size = 0;
  bool exists = false;
  size_t outboxes = 0;  // Of the same size, outside tmpfs. A head with separate disks has them.
};

struct RamFacts {
  FileFacts folder;  // Its mode is zero until a node makes it.
  bool in_ram = false;
  std::optional<uint64_t> available;  // Absent if the file system has no limit.
};

struct PathFacts {
  std::string name;     // "sdb".
  std::string trouble;  // Reads on from the name. Empty if the path works.
  // What it answers to PERSISTENT RESERVE IN. An error reads on from the name.
  Result<std::optional<Holder>> holder;
};

struct DiskFacts {
  std::string store;
  bool multipath = false;
  std::string only_a_path;  // As BlockDevice::WhyOnlyAPath.
  // An error says why it is no whole SCSI disk.
  Result<std::vector<PathFacts>> paths;
};

// How a pool's heads keep each other off its store.
struct FenceFacts {
  Uuid pool;
  size_t legs = 0;
  std::optional<ArbiterKind> arbiter;  // Absent before the first map.
  bool fence_commands = false;         // Each of its nodes has one.
  bool separate_disks = false;
};

struct EtcdFacts {
  // What each holds for one pool. None if the config has no etcd.
  std::vector<Result<std::string>> endpoints;
};

}  // namespace brmr::doctor
