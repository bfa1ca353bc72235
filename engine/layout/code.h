#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "base/bytes.h"
#include "base/pinned.h"
#include "engine/store/superblock.h"

namespace brmr {

// What one leg holds of a range.
struct Fragment {
  NodeId leg;
  ConstBytes bytes;
};

// What a layout with separate disks puts on its legs. Logging, membership and resync are the same
// for all of them.
class Code : Pinned {
 public:
  [[nodiscard]] static std::unique_ptr<Code> Of(const Superblock& superblock);

  virtual ~Code() = default;

  // Any this many legs have all the data.
  [[nodiscard]] virtual size_t needed() const = 0;

  // These two take the fragments of one range, from needed() legs or more.
  virtual void Decode(std::span<const Fragment> fragments, Bytes into) const = 0;
  virtual void Rebuild(std::span<const Fragment> fragments, NodeId leg, Bytes into) const = 0;

  // The fragments that are right: those that agree with `trusted`, or else with a majority. None if
  // that cannot be told.
  [[nodiscard]] virtual std::vector<Fragment> Vote(std::span<const Fragment> fragments,
                                                   std::optional<NodeId> trusted) const = 0;
};

}  // namespace brmr
