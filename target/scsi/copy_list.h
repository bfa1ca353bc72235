#pragma once

#include <tl/expected.hpp>
#include <vector>

#include "engine/store/geometry.h"
#include "target/scsi/request.h"

namespace brmr::scsi {

inline constexpr Sense kTooManyTargets{0x5, 0x2606};
inline constexpr Sense kUnsupportedTargetType{0x5, 0x2607};
inline constexpr Sense kTooManySegments{0x5, 0x2608};
inline constexpr Sense kUnsupportedSegmentType{0x5, 0x2609};
inline constexpr Sense kInlineDataTooLong{0x5, 0x260b};
inline constexpr Sense kCopyAborted{0xa, 0x0000};
inline constexpr Sense kNoSuchCopyTarget{0xa, 0x0804};
inline constexpr Sense kCopyTargetUnreachable{0xa, 0x0d02};
inline constexpr Sense kWrongCopyTargetType{0xa, 0x0d03};

// The parameter list of an EXTENDED COPY (LID1) inside one pool.
struct CopyList {
  // The one type of each descriptor that is taken: a unit by its designator, and block to block.
  static constexpr uint8_t kTargetType = 0xe4;
  static constexpr size_t kTargetLength = 32;
  static constexpr uint8_t kSegmentType = 0x02;
  static constexpr size_t kSegmentLength = 28;

  // These keep a copy well inside an initiator's patience.
  static constexpr size_t kMaxSegments = 8;
  static constexpr uint64_t kMaxSegmentBytes = 32 * kMiB;
  static constexpr size_t kMaxTargets = 2 * kMaxSegments;
  static constexpr size_t kMaxDescriptorBytes =
      kMaxTargets * kTargetLength + kMaxSegments * kSegmentLength;

  struct Segment {
    ByteOffset from;
    ByteOffset to;
    uint64_t length = 0;  // Whole blocks inside the pool, or none.
  };

  // `designator` is the pool's NAA designator. Every segment is checked before any is returned.
  static tl::expected<CopyList, Sense> Parse(std::span<const uint8_t> list,
                                             const Geometry& geometry,
                                             std::span<const uint8_t> designator);

  // Whether it writes nothing that it reads, so that it can be started again from any point.
  [[nodiscard]] bool IsRepeatable() const;

  std::optional<uint8_t> id;
  std::vector<Segment> segments;
};

}  // namespace brmr::scsi
