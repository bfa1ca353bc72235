#include "target/address_rules.h"

#include <arpa/inet.h>

#include <array>
#include <charconv>

namespace brmr {
namespace {

using Address = std::array<uint8_t, sizeof(in6_addr)>;

std::string Spell(int family, const Address& address, unsigned prefix, unsigned bits) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(family, address.data(), text.data(), text.size());
  return prefix == bits ? text.data() : fmt::format("{}/{}", text.data(), prefix);
}

bool AddRules(const std::string& network, std::set<std::string>& rules) {
  const size_t slash = network.find('/');
  const std::string host = network.substr(0, slash);
  const int family = host.find(':') == std::string::npos ? AF_INET : AF_INET6;
  const unsigned bits = family == AF_INET ? 32 : 128;
  Address address{};
  if (inet_pton(family, host.c_str(), address.data()) != 1) return false;

  unsigned prefix = bits;
  if (slash != std::string::npos) {
    const char* end = network.data() + network.size();
    const auto [stop, error] = std::from_chars(&network[slash + 1], end, prefix);
    if (error != std::errc() || stop != end || prefix > bits) return false;
  }
  for (unsigned bit = prefix; bit < bits; ++bit) {
    address.at(bit / 8) &= static_cast<uint8_t>(~(0x80U >> bit % 8));
  }
  if (prefix == 0) {
    prefix = 1;
    rules.insert(Spell(family, Address{0x80}, prefix, bits));
  }
  rules.insert(Spell(family, address, prefix, bits));
  return true;
}

}  // namespace

Result<std::set<std::string>> AddressRules(const Access& access) {
  std::set<std::string> rules;
  if (access.allow_all) rules.insert("ALL");
  for (const std::string& network : access.networks) {
    if (!AddRules(network, rules)) {
      return Fail("{} is no address or network. Write one like 10.0.0.7 or 10.0.0.0/24", network);
    }
  }
  return rules;
}

}  // namespace brmr
