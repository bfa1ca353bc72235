#pragma once

#include <functional>

#include "engine/separate/leg.pb.h"
#include "engine/store/superblock.h"

namespace brmr {

// Receives the answer to a leg::Fetch, and may take its data.
using OnFetched = std::function<void(leg::Fetched&)>;

inline Cursor Decode(const leg::Cursor& cursor) {
  return {Position(cursor.position()), Sequence(cursor.sequence())};
}
inline void Encode(Cursor cursor, leg::Cursor& into) {
  into.set_position(cursor.position.value);
  into.set_sequence(cursor.sequence.value);
}

inline SharedState Decode(const leg::State& state) {
  return {StateVersion(state.version()), state.bytes()};
}
inline void Encode(const SharedState& state, leg::State& into) {
  into.set_version(state.version.value);
  into.set_bytes(state.bytes);
}

}  // namespace brmr
