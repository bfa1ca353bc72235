#include "brmr_tools/doctor/patient.h"

#include <fmt/format.h>
#include <glog/logging.h>
#include <unistd.h>

#include <filesystem>
#include <set>

#include "engine/host/ring_file.h"
#include "mgmt/leg/state_folder.h"

namespace brmr::doctor {
namespace {

namespace fs = std::filesystem;
using enum Outcome;

Result<NodeConfig> NodeAt(const Config& config, const std::string& socket) {
  std::error_code error;
  const fs::path wanted = fs::weakly_canonical(fs::absolute(socket, error), error);
  std::vector<NodeConfig> found;
  for (const auto& [name, node] : config.nodes) {
    if (fs::weakly_canonical(node.socket, error) == wanted) found.push_back(node);
  }
  Result<NodeConfig> self = found.size() == 1 ? found.front() : ThisNode(config);
  if (self) self->socket = socket;
  return self;
}

Finding LoadPools(const std::string& folder, std::vector<PoolRecord>& pools) {
  if (access(folder.c_str(), R_OK | X_OK) != 0) {
    if (errno == ENOENT) return {kOk, "state", "no pool yet"};
    if (errno == EACCES) return {kSkipped, "state", "only root can check the pools in " + folder};
  }
  FLAGS_minloglevel = google::GLOG_FATAL;  // What it would log becomes a finding.
  Result<std::vector<PoolRecord>> loaded = StateFolder::Open(folder).and_then(&StateFolder::Load);
  if (!loaded) return {kFault, "state", loaded.error().message, "check state_dir in the config"};
  pools = *std::move(loaded);
  std::ranges::sort(pools, {}, [](const PoolRecord& pool) { return pool.definition->name; });

  std::set<std::string> damaged;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
    if (entry->path().extension() == ".pool") damaged.insert(entry->path().stem());
  }
  for (const PoolRecord& pool : pools) damaged.erase(pool.definition->name);
  if (!damaged.empty()) {
    return {kFault, "state",
            fmt::format("{} has a damaged record of: {}", folder, fmt::join(damaged, ", ")),
            "to get a pool back: brmr store add POOL DEVICE"};
  }
  return {kOk, "state",
          fmt::format("{} knows {} pool{}", folder, pools.size(), pools.size() == 1 ? "" : "s")};
}

}  // namespace

Result<Patient> Patient::Find(const std::string& socket) {
  Patient patient;
  std::string path = ConfigPath();
  if (!socket.empty()) patient.process = NodeProcess::Behind(socket);
  if (patient.process && path == kDefaultConfigPath) {
    if (const std::string named = patient.process->NamedConfig(); !named.empty()) path = named;
  }
  Result<Config> config = LoadConfig(path);
  if (!config) return Fail(config);
  patient.config = *std::move(config);
  Result<NodeConfig> self =
      socket.empty() ? ThisNode(patient.config) : NodeAt(patient.config, socket);
  if (!self) return Fail(self);
  patient.self = *std::move(self);

  if (socket.empty()) patient.process = NodeProcess::Behind(patient.self.socket);
  patient.state = LoadPools(patient.self.state_dir, patient.pools);
  return patient;
}

std::vector<Ring> Patient::Rings() const {
  const std::string folder = process ? process->View(self.ram_dir) : self.ram_dir;
  std::vector<Ring> rings;
  for (const PoolRecord& pool : pools) {
    uint64_t size =
        pool.superblock ? pool.superblock->geometry.log_size : pool.definition->sizes.log_size;
    const Definition& definition = *pool.definition;
    if (size == 0) size = DefaultLogSize(definition);
    rings.push_back({size, RingFile::Peek(folder, definition.uuid, size).has_value()});
    if (HasSeparateDisks(definition.layout) && IsHead(definition, self.name)) {
      rings.back().outboxes = std::max(1U, definition.data_legs + definition.redundancy_legs);
    }
  }
  return rings;
}

std::string Patient::Service() const {
  if (process) return process->Name() == "brmrd" ? "brmrd" : "tgt";
  const bool never_a_head =
      !pools.empty() && std::ranges::none_of(pools, [&](const PoolRecord& pool) {
        return IsHead(*pool.definition, self.name);
      });
  return never_a_head || LacksTgt() ? "brmrd" : "tgt";
}

FenceFacts Patient::FenceOf(const PoolRecord& pool) const {
  const Definition& definition = *pool.definition;
  FenceFacts fence{.pool = definition.uuid, .legs = definition.nodes.size()};
  if (pool.superblock && pool.superblock->checked) fence.arbiter = pool.superblock->arbiter;
  fence.fence_commands = std::ranges::all_of(definition.nodes, [&](const std::string& name) {
    return config.nodes.contains(name) && !config.nodes.at(name).fence_command.empty();
  });
  fence.separate_disks = HasSeparateDisks(definition.layout);
  return fence;
}

}  // namespace brmr::doctor
