#pragma once

#include <string>
#include <vector>

namespace brmr {

// How to reach an etcd cluster.
struct EtcdOptions {
  std::vector<std::string> endpoints;  // As "https://host:port". Never empty.
  // PEM files, which are read anew for each request. Without a CA, the system's are trusted.
  std::string ca_file;
  std::string cert_file;
  std::string key_file;
  std::string prefix = "/brmr/";  // A pool's key is this and its UUID.
};

}  // namespace brmr
