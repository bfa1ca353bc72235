#pragma once

#include <array>
#include <optional>

#include "base/uuid.h"
#include "engine/host/ring_file.h"

namespace brmr {

// The start of a ring file. docs/format.md gives its bytes.
struct RingHeader {
  static constexpr uint32_t kVersion = 1;
  using Encoded = std::array<std::byte, RingFile::kHeaderSize>;

  uint32_t version = kVersion;
  Uuid pool;
  Uuid boot_id;
  uint64_t log_size = 0;
  RingId id;

  [[nodiscard]] Encoded Encode() const;
  // Nothing if it is damaged. Of a later version's header, only `version` has a meaning.
  [[nodiscard]] static std::optional<RingHeader> Decode(const Encoded& bytes);
};

}  // namespace brmr
