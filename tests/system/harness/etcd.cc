#include "tests/system/harness/etcd.h"

#include <fmt/core.h>
#include <gtest/gtest.h>

namespace brmr::test {
namespace {

std::string PeerUrl(int index) { return fmt::format("http://127.0.0.1:{}", 23810 + index); }

}  // namespace

void MakeCertificate(const std::string& path, const std::string& authority) {
  Words command = {"openssl",  "req",
                   "-x509",    "-nodes",
                   "-newkey",  "ec",
                   "-pkeyopt", "ec_paramgen_curve:P-256",
                   "-keyout",  path + ".key",
                   "-out",     path + ".crt",
                   "-subj",    "/CN=" + path.substr(path.rfind('/') + 1)};
  if (!authority.empty()) {
    command.insert(command.end(),
                   {"-CA", authority + ".crt", "-CAkey", authority + ".key", "-addext",
                    "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"});
  }
  const Exit exit = RunProgram(command);
  EXPECT_TRUE(exit) << exit;
}

EtcdMember::EtcdMember(int index, int members, const std::string& tls)
    : url_(fmt::format("http{}://127.0.0.1:{}", tls.empty() ? "" : "s", 23800 + index)) {
  std::string cluster;
  for (int i = 0; i < members; ++i)
    cluster += fmt::format("{}m{}={}", i > 0 ? "," : "", i, PeerUrl(i));
  command_ = {"etcd",
              fmt::format("--name=m{}", index),
              "--data-dir=" + data_ / "data",
              "--listen-client-urls=" + url_,
              "--advertise-client-urls=" + url_,
              "--listen-peer-urls=" + PeerUrl(index),
              "--initial-advertise-peer-urls=" + PeerUrl(index),
              "--initial-cluster=" + cluster,
              "--heartbeat-interval=20",
              members == 1 ? "--election-timeout=100" : "--election-timeout=500"};
  if (!tls.empty()) {
    command_.insert(command_.end(),
                    {"--client-cert-auth", "--trusted-ca-file=" + tls + "/ca.crt",
                     "--cert-file=" + tls + "/server.crt", "--key-file=" + tls + "/server.key"});
  }
  Start();
}

bool EtcdMember::AwaitReady() const {
  return Eventually([&] { return process_->ErrorsSoFar().find("serving ") != std::string::npos; });
}

}  // namespace brmr::test
