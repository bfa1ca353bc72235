#include "mgmt/config_values.h"

#include <arpa/inet.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>

#include "mgmt/config.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

// Leaves the host unchecked.
Result<rdma::Address> SplitHostAndPort(std::string_view text, uint16_t default_port) {
  std::string_view host = text;
  std::optional<std::string_view> port;
  if (text.starts_with('[') && text.ends_with(']')) {
    host = text.substr(1, text.size() - 2);
  } else if (const size_t end = text.find("]:"); text.starts_with('[') && end != text.npos) {
    host = text.substr(1, end - 1);
    port = text.substr(end + 2);
  } else if (std::ranges::count(text, ':') == 1) {
    host = text.substr(0, text.find(':'));
    port = text.substr(host.size() + 1);
  }

  rdma::Address address{Lowered(host), default_port};
  if (!port) return address;
  const char* const last = port->data() + port->size();
  const auto [stop, error] = std::from_chars(port->data(), last, address.port);
  if (error != std::errc() || stop != last || address.port == 0) {
    return Fail("{} is not a port. Expected a number from 1 to 65535", Quoted(*port));
  }
  return address;
}

std::optional<std::string> CanonicalIp(const std::string& ip) {
  if (ip.find('\0') != std::string::npos) return {};  // inet_pton would stop there.
  const int family = ip.find(':') == std::string::npos ? AF_INET : AF_INET6;
  in6_addr parsed{};
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (inet_pton(family, ip.c_str(), &parsed) != 1) return {};
  return inet_ntop(family, &parsed, text.data(), text.size());
}

bool IsHostName(std::string_view host) {
  const bool has_letter = std::ranges::any_of(host, [](char c) { return c >= 'a' && c <= 'z'; });
  return has_letter && host.size() <= 253 &&
         host.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-.") == host.npos;
}

}  // namespace

std::string_view TransportName(rdma::TransportKind kind) {
  if (kind == rdma::TransportKind::kVerbs) return "verbs";
  return kind == rdma::TransportKind::kTcp ? "tcp" : "shm";
}

Result<rdma::TransportKind> ParseTransport(std::string_view text) {
  using enum rdma::TransportKind;
  for (const rdma::TransportKind kind : {kVerbs, kTcp, kShm}) {
    if (Lowered(text) == TransportName(kind)) return kind;
  }
  return Fail(R"({} is not a transport. Expected "verbs" (for RDMA), "tcp" or "shm")",
              Quoted(text));
}

Result<Duration> ParseTimeout(std::string_view text) {
  constexpr Duration kShortest = std::chrono::milliseconds(100);
  constexpr Duration kLongest = std::chrono::minutes(10);
  Result<Duration> timeout = ParseDuration(text);
  if (timeout && (*timeout < kShortest || *timeout > kLongest)) {
    return Fail("{} is out of range. Expected {} to {}; a bare number is seconds", Quoted(text),
                FormatDuration(kShortest), FormatDuration(kLongest));
  }
  return timeout;
}

Result<std::string> ParseIqnPrefix(std::string_view text) {
  std::string prefix = Lowered(text);
  if (const Result<> checked = CheckIqnPrefix(prefix); !checked) return Fail(checked);
  return prefix;
}

Result<rdma::Address> ParseAddress(std::string_view text) {
  const Result<rdma::Address> address = SplitHostAndPort(text, kDefaultNodePort);
  if (!address) return Fail(address);
  const std::optional<std::string> ip = CanonicalIp(address->ip);
  if (!ip) {
    return Fail(
        "{0} is not an IP address. Expected the like of 10.0.0.1, 10.0.0.1:{1}, fd00::1 or "
        "[fd00::1]:{1}; host names are not looked up",
        Quoted(text), kDefaultNodePort);
  }
  if (*ip == "0.0.0.0" || *ip == "::") {
    return Fail("{} is no one node's address. Give the one at which the other nodes reach it",
                Quoted(text));
  }
  return rdma::Address{*ip, address->port};
}

Result<std::string> ParsePortal(std::string_view text) {
  const Result<rdma::Address> portal = SplitHostAndPort(text, kDefaultIscsiPort);
  if (!portal) return Fail(portal);
  if (!CanonicalIp(portal->ip) && !IsHostName(portal->ip)) {
    return Fail("{} is not a portal. Expected an IP address or a host name, and optionally a port",
                Quoted(text));
  }
  return JoinHostAndPort(portal->ip, portal->port);
}

Result<rdma::Address> ParseListenAddress(std::string_view text) {
  const bool bare_port = !text.empty() && text.find_first_not_of("0123456789") == text.npos;
  const Result<rdma::Address> address =
      SplitHostAndPort(fmt::format("{}{}", bare_port ? "localhost:" : "", text), 0);
  if (!address) return Fail(address);
  const std::optional<std::string> ip =
      CanonicalIp(address->ip == "localhost" ? "127.0.0.1" : address->ip);
  if (!ip || address->port == 0) {
    return Fail(
        "{} is not an IP address with a port. Expected the like of 9471 (for loopback), "
        "10.0.0.1:9471 or 0.0.0.0:9471 (for every interface). To listen nowhere, leave the key out",
        Quoted(text));
  }
  return rdma::Address{*ip, address->port};
}

Result<std::string> ParseEndpoint(std::string_view text) {
  constexpr uint16_t kEtcdPort = 2379;
  // Says nothing of the text, which may hold a password.
  if (text.find('@') != text.npos) {
    return Fail("brmr does not log in to etcd with a password. Give it a cert_file and a key_file");
  }
  const std::string url = Lowered(text);
  const size_t start = url.starts_with("https://") ? 8 : url.starts_with("http://") ? 7 : 0;
  std::string_view rest = std::string_view(url).substr(start);
  if (rest.ends_with('/')) rest.remove_suffix(1);
  const bool bare = start != 0 && rest.find('/') == rest.npos;
  const Result<rdma::Address> address = SplitHostAndPort(bare ? rest : "", kEtcdPort);
  if (!address) return Fail(address);
  if (!CanonicalIp(address->ip) && !IsHostName(address->ip)) {
    return Fail(
        "{} is not an endpoint. Expected https:// or http://, a host and optionally a port, such "
        "as https://10.0.0.5:{}",
        Quoted(text), kEtcdPort);
  }
  return url.substr(0, start) + JoinHostAndPort(address->ip, address->port);
}

Result<std::string> ParseKeyPrefix(std::string_view text) {
  constexpr size_t kMaxLength = 200;
  if (text.empty() || text.size() > kMaxLength ||
      std::ranges::any_of(text, [](char c) { return c <= ' ' || c > '~'; })) {
    return Fail(
        R"({} is not a prefix. Expected 1 to {} ASCII characters and no space, as "/brmr/")",
        Quoted(text), kMaxLength);
  }
  return fmt::format("{}{}", text, text.ends_with('/') ? "" : "/");
}

Result<> CheckEtcd(const EtcdOptions& etcd) {
  if (etcd.endpoints.empty()) {
    return Fail(
        R"([etcd] has no endpoints. Add a line such as: endpoints = ["https://10.0.0.5:2379"])");
  }
  if (etcd.cert_file.empty() != etcd.key_file.empty()) {
    return Fail("[etcd] has only one of cert_file and key_file. Give both, or neither");
  }
  const auto secure = [](const std::string& url) { return url.starts_with("https:"); };
  const auto plain = std::ranges::find_if_not(etcd.endpoints, secure);
  if (plain != etcd.endpoints.end() && (!etcd.ca_file.empty() || !etcd.cert_file.empty() ||
                                        std::ranges::any_of(etcd.endpoints, secure))) {
    return Fail("[etcd] is set up for TLS, but {} would not use it. Write https://", *plain);
  }
  return {};
}

std::string JoinHostAndPort(const std::string& host, uint16_t port) {
  if (host.find(':') == std::string::npos) return fmt::format("{}:{}", host, port);
  return fmt::format("[{}]:{}", host, port);
}

}  // namespace brmr
