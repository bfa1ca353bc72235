#include <cstring>

#include "engine/layout/code.h"

namespace brmr {
namespace {

class Mirror final : public Code {
 public:
  [[nodiscard]] size_t needed() const override { return 1; }
  [[nodiscard]] size_t fragments() const override { return 1; }

  void Encode(ConstBytes stripes, std::span<const Bytes> into) const override {
    std::memcpy(into.front().data(), stripes.data(), stripes.size());
  }

  void Decode(std::span<const Fragment> from, Bytes into) const override {
    Encode(from.front().bytes, {&into, 1});
  }

  void Rebuild(std::span<const Fragment> from, NodeId /*leg*/, Bytes into) const override {
    Decode(from, into);
  }

  [[nodiscard]] std::vector<Fragment> Vote(std::span<const Fragment> from,
                                           std::optional<NodeId> trusted) const override {
    for (const Fragment& candidate : from) {
      std::vector<Fragment> alike;
      for (const Fragment& other : from) {
        if (AsText(other.bytes) == AsText(candidate.bytes)) alike.push_back(other);
      }
      if (trusted ? candidate.leg == trusted : 2 * alike.size() > from.size()) return alike;
    }
    return {};
  }
};

}  // namespace

std::unique_ptr<Code> MakeMirror() { return std::make_unique<Mirror>(); }

}  // namespace brmr
