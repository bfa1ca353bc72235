#pragma once

#include <string>

#include "base/clock.h"
#include "base/result.h"
#include "engine/arbiter/etcd_options.h"

namespace brmr::etcd {

struct Exchange {
  bool sent = false;  // The server may have got the request.
  long status = 0;
  Result<std::string> body;
};

// Posts JSON over a new connection, and blocks for the answer. It uses no proxy, and follows no
// redirection.
[[nodiscard]] Exchange Post(const EtcdOptions& options, const std::string& url,
                            const std::string& json, Duration patience);

}  // namespace brmr::etcd
