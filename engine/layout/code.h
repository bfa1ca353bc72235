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
//
// The pool is a row of stripes. A stripe has one block of each leg, and is needed() such blocks
// long. So a leg's offsets and lengths are the pool's, divided by needed().
class Code : Pinned {
 public:
  [[nodiscard]] static std::unique_ptr<Code> Of(const Superblock& superblock);

  virtual ~Code() = default;

  // Any this many legs have all the data.
  [[nodiscard]] virtual size_t needed() const = 0;
  // How many different fragments a stripe has. With one, every leg gets the same.
  [[nodiscard]] virtual size_t fragments() const = 0;
  [[nodiscard]] size_t FragmentOf(NodeId leg) const { return leg.value % fragments(); }
  // Whether the leg's fragment is the pool's own bytes, which makes it the cheapest to read.
  [[nodiscard]] bool IsPlain(NodeId leg) const { return FragmentOf(leg) < needed(); }

  // Fills each of the fragments() of whole stripes.
  virtual void Encode(ConstBytes stripes, std::span<const Bytes> into) const = 0;

  // These two take the fragments of one range, from needed() legs or more.
  virtual void Decode(std::span<const Fragment> from, Bytes stripes) const = 0;
  virtual void Rebuild(std::span<const Fragment> from, NodeId leg, Bytes into) const = 0;

  // The fragments that are right: those that agree with `trusted`, which needs a mirror, or else
  // with most of the others. None if that cannot be told.
  [[nodiscard]] virtual std::vector<Fragment> Vote(std::span<const Fragment> from,
                                                   std::optional<NodeId> trusted) const = 0;
};

[[nodiscard]] std::unique_ptr<Code> MakeMirror();
// A systematic Reed-Solomon code over GF(2^8), in which each leg has `unit` bytes of a stripe.
[[nodiscard]] std::unique_ptr<Code> MakeReedSolomon(size_t data_legs, size_t legs, size_t unit);

inline std::unique_ptr<Code> Code::Of(const Superblock& superblock) {
  if (superblock.layout != Layout::kDisperse) return MakeMirror();
  return MakeReedSolomon(superblock.striping.data_legs, superblock.nodes.size(),
                         superblock.geometry.block_size);
}

}  // namespace brmr
