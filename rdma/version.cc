#include "rdma/version.h"

#include <fmt/core.h>

#include <algorithm>

namespace brmr::rdma {
namespace {

// Raise the newest whenever an older node could misread this one, and send what is new only where
// Channel::agreement() allows it. Raise the oldest no further than the previous release's newest,
// or there is no rolling upgrade from that release.
constexpr uint16_t kOldestProtocol = 4;
constexpr uint16_t kNewestProtocol = 4;
static_assert(kOldestProtocol <= kNewestProtocol && kNewestProtocol - kOldestProtocol <= UINT8_MAX);

}  // namespace

std::string Version::ToString() const {
  return fmt::format("brmr {} (protocol {} to {})",
                     release.empty() ? "of unknown release" : release, oldest, newest);
}

Version ThisVersion() { return {BRMR_VERSION, kOldestProtocol, kNewestProtocol}; }

std::optional<uint16_t> CommonProtocol(const Version& one, const Version& other) {
  const uint16_t newest = std::min(one.newest, other.newest);
  if (newest < std::max(one.oldest, other.oldest)) return std::nullopt;
  return newest;
}

}  // namespace brmr::rdma
