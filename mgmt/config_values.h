#pragma once

#include <string>
#include <string_view>

#include "base/clock.h"
#include "base/result.h"
#include "engine/arbiter/etcd_options.h"
#include "rdma/transport.h"

// The values of the config file, each from its text. Letter case does not matter, but in paths.
namespace brmr {

[[nodiscard]] Result<rdma::TransportKind> ParseTransport(std::string_view text);

// A duration within the range that makes sense for a timeout.
[[nodiscard]] Result<Duration> ParseTimeout(std::string_view text);

[[nodiscard]] Result<std::string> ParseIqnPrefix(std::string_view text);

// "10.0.0.1", "10.0.0.1:7471", "fd00::1" or "[fd00::1]:7471". The IP comes back in canonical form.
[[nodiscard]] Result<rdma::Address> ParseAddress(std::string_view text);

// As an address, or with a host name. Comes back with its port.
[[nodiscard]] Result<std::string> ParsePortal(std::string_view text);

// "9471" or "localhost:9471" for loopback, or an IP address and a port. The IP may be a wildcard.
[[nodiscard]] Result<rdma::Address> ParseListenAddress(std::string_view text);

// "https://etcd1" or "http://10.0.0.1:2379/". Comes back with its port, and without the last slash.
[[nodiscard]] Result<std::string> ParseEndpoint(std::string_view text);

// The start of a key in etcd, in which letter case does matter. Comes back with a slash at its end.
[[nodiscard]] Result<std::string> ParseKeyPrefix(std::string_view text);

// Whether the keys of [etcd] make sense together.
[[nodiscard]] Result<> CheckEtcd(const EtcdOptions& etcd);

[[nodiscard]] std::string JoinHostAndPort(const std::string& host, uint16_t port);

}  // namespace brmr
