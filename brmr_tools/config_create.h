#pragma once

#include <string>
#include <vector>

#include "base/result.h"
#include "rdma/transport.h"

// `brmr config create`: the config file and the secret for a set of nodes.
namespace brmr::tools {

struct NodeAndValue {
  std::string node;
  std::string value;
};

// "NODE=ADDRESS", with both parts checked.
[[nodiscard]] Result<NodeAndValue> NodeAndAddress(const std::string& text);
[[nodiscard]] Result<NodeAndValue> NodeAndPortal(const std::string& text);

struct ConfigWishes {
  std::vector<NodeAndValue> addresses;
  std::vector<NodeAndValue> portals;
  rdma::TransportKind transport = rdma::TransportKind::kVerbs;
  std::string folder;  // Absolute. Empty for the file that a node would read.
  bool force = false;
  bool new_secret = false;
};

struct CreatedConfig {
  std::string config_file;
  std::string secret_file;
  bool secret_is_new = false;
  std::string backup_file;  // Holds the config that was replaced. Empty if there was none.
  std::vector<std::string> nodes;
  std::string self;  // The node that this host is. Empty if it is none of them.
};

// The file's text, which a node's parser accepts. Does no I/O.
[[nodiscard]] Result<std::string> ComposeConfig(const ConfigWishes& wishes);

// Each file is whole or as it was, also after a crash. A secret that exists is kept unless
// `new_secret` is set: nodes that still had it would be shut out.
[[nodiscard]] Result<CreatedConfig> CreateConfig(const ConfigWishes& wishes);

// What was written, what to copy where, and what to run next.
[[nodiscard]] std::string NextSteps(const CreatedConfig& created);

}  // namespace brmr::tools
