#pragma once

#include <string>
#include <string_view>

#include "base/result.h"

// The bodies of etcd's v3 calls, as its JSON gateway has them. An absent key is the empty value.
namespace brmr::etcd {

inline constexpr std::string_view kTransactionPath = "/v3/kv/txn";

// A transaction that only reads. It is linearizable, as are all that do not ask for less.
[[nodiscard]] std::string ReadRequest(std::string_view key);

// A transaction that replaces the value if it is `expected`, and then reads it either way.
[[nodiscard]] std::string SwapRequest(std::string_view key, std::string_view expected,
                                      std::string_view wanted);

// The value that either read. The reply may be any bytes.
[[nodiscard]] Result<std::string> ParseReply(long http_status, std::string_view body);

}  // namespace brmr::etcd
