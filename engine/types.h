#pragma once

#include <compare>
#include <cstdint>

namespace brmr {

// A number of its own type, so that swapped arguments do not compile. Adding a count gives another
// such number, and the difference of two is a count.
template <typename Tag>
struct Number {
  uint64_t value = 0;

  constexpr Number() = default;
  constexpr explicit Number(uint64_t initial) : value(initial) {}

  constexpr Number& operator+=(uint64_t count) { return *this = *this + count; }
  friend constexpr Number operator+(Number a, uint64_t count) { return Number(a.value + count); }
  friend constexpr uint64_t operator-(Number a, Number b) { return a.value - b.value; }
  friend constexpr auto operator<=>(Number, Number) = default;
};

// Rises whenever the master or the set of current legs changes.
using Epoch = Number<struct EpochTag>;
// A record's place in the pool's one order.
using Sequence = Number<struct SequenceTag>;
// Bytes from the start of the log. It never wraps; modulo the log's size it is an offset in a ring.
using Position = Number<struct PositionTag>;
// Bytes from the start of the pool, as initiators see it.
using ByteOffset = Number<struct ByteOffsetTag>;
// Bytes from the start of a store.
using StoreOffset = Number<struct StoreOffsetTag>;
// A node's index in the pool's list of legs.
using NodeId = Number<struct NodeIdTag>;
// Random, and new each time a ring is made, so it tells a ring that survived from its successor.
using RingId = Number<struct RingIdTag>;

// Far beyond any real counter on a store, and low enough that counting on cannot overflow.
inline constexpr uint64_t kMaxCount = uint64_t{1} << 63;
// Of a pool or a node. With that, a superblock fits its slot whatever a master changes in it.
inline constexpr uint64_t kMaxName = 128;

// The unit of all metadata and journal writes: no supported disk has a larger sector.
inline constexpr uint64_t kSector = 4096;

}  // namespace brmr
