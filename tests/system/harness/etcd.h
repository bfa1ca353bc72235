#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "tests/system/harness/process.h"

namespace brmr::test {

// Makes PATH.crt and PATH.key for 127.0.0.1, signed by AUTHORITY.key, or else by itself.
void MakeCertificate(const std::string& path, const std::string& authority = "");

// One member of a real etcd cluster on loopback. The ports are fixed, so it needs the sandbox.
class EtcdMember {
 public:
  // With `tls`, it shows TLS/server.crt, and wants clients' certificates from TLS/ca.crt.
  EtcdMember(int index, int members, const std::string& tls = "");

  [[nodiscard]] const std::string& url() const { return url_; }
  void Kill() { process_.reset(); }
  void Start() { process_.emplace(command_); }
  [[nodiscard]] bool AwaitReady() const;

 private:
  TempFolder data_{"/dev/shm"};
  std::string url_;
  Words command_;
  std::optional<Process> process_;
};

}  // namespace brmr::test
