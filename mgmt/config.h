#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "base/result.h"
#include "engine/arbiter/etcd_options.h"
#include "rdma/transport.h"

namespace brmr {

inline constexpr std::string_view kDefaultConfigPath = "/etc/brmr/brmr.toml";
inline constexpr std::string_view kDefaultSocket = "/run/brmr/control.sock";
inline constexpr uint16_t kDefaultNodePort = 7471;
inline constexpr uint16_t kDefaultIscsiPort = 3260;

// One [nodes.NAME] table, with every default filled in. Paths are absolute.
struct NodeConfig {
  std::string name;
  // Where the other nodes reach this one.
  rdma::Address address;
  // Where initiators reach it, as "host:port" or "[IPv6]:port". By default, `address` at port 3260.
  std::string portal;
  // An argv that another node runs to fence this one. Empty if there is none.
  std::vector<std::string> fence_command;
  // Where it serves Prometheus metrics, if it does. The IP may be 0.0.0.0 or ::.
  std::optional<rdma::Address> metrics;

  std::string socket;
  std::string state_dir;
  std::string ram_dir;
};

// The config file, which is the same on every node. docs/configuration.md describes each key.
struct Config {
  std::string path;  // Of the file, for messages.

  rdma::TransportKind transport = rdma::TransportKind::kVerbs;
  std::string secret_file = "/etc/brmr/secret";
  // The group that may use the control socket. Empty for root alone.
  std::string control_group;
  std::string iqn_prefix = "iqn.2026-12.local.brmr";
  Duration takeover_timeout = std::chrono::seconds(2);
  Duration disk_timeout = std::chrono::seconds(10);
  Duration fence_timeout = std::chrono::seconds(30);

  // The arbiter of pools with separate disks, if there is an [etcd] table.
  std::optional<EtcdOptions> etcd;

  std::map<std::string, NodeConfig> nodes;  // By name. Never empty.
};

// $BRMR_CONFIG, else kDefaultConfigPath.
[[nodiscard]] std::string ConfigPath();

// Reads and checks a config file. An error starts with the file's name, and its line if it has one.
[[nodiscard]] Result<Config> LoadConfig(const std::string& path);

// As LoadConfig, from the file's contents. Relative paths start from the folder of `path`.
[[nodiscard]] Result<Config> ParseConfig(std::string_view text, const std::string& path);

// The node that this process is: $BRMR_NODE, else the host name, with or without its domain.
[[nodiscard]] Result<NodeConfig> ThisNode(const Config& config);

// The secret that nodes prove to each other: the contents of secret_file, less any line ending.
[[nodiscard]] Result<std::string> ReadSecret(const Config& config);

// "verbs", "tcp" or "shm".
[[nodiscard]] std::string_view TransportName(rdma::TransportKind kind);

}  // namespace brmr
