#include <cstring>

#include "engine/layout/code.h"

namespace brmr {
namespace {

class Mirror final : public Code {
 public:
  [[nodiscard]] size_t needed() const override { return 1; }

  void Decode(std::span<const Fragment> fragments, Bytes into) const override {
    std::memcpy(into.data(), fragments.front().bytes.data(), fragments.front().bytes.size());
  }

  void Rebuild(std::span<const Fragment> fragments, NodeId /*leg*/, Bytes into) const override {
    Decode(fragments, into);
  }

  [[nodiscard]] std::vector<Fragment> Vote(std::span<const Fragment> fragments,
                                           std::optional<NodeId> trusted) const override {
    for (const Fragment& candidate : fragments) {
      std::vector<Fragment> alike;
      for (const Fragment& other : fragments) {
        if (AsText(other.bytes) == AsText(candidate.bytes)) alike.push_back(other);
      }
      if (trusted ? candidate.leg == trusted : 2 * alike.size() > fragments.size()) return alike;
    }
    return {};
  }
};

}  // namespace

std::unique_ptr<Code> Code::Of(const Superblock& /*superblock*/) {
  return std::make_unique<Mirror>();
}

}  // namespace brmr
