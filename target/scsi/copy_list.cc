#include "target/scsi/copy_list.h"

#include "target/scsi/block_range.h"

namespace brmr::scsi {
namespace {

using Octets = std::span<const uint8_t>;
using tl::unexpected;

constexpr size_t kHeaderLength = 16;

std::optional<Sense> CheckTargets(Octets targets) {
  constexpr unsigned kIdType = 0xc0;
  if (targets.size() > CopyList::kMaxTargets * CopyList::kTargetLength) return kTooManyTargets;
  for (; !targets.empty(); targets = targets.subspan(CopyList::kTargetLength)) {
    if (targets[0] != CopyList::kTargetType) return kUnsupportedTargetType;
    if (targets.size() < CopyList::kTargetLength) return kParameterListLengthError;
    if ((targets[1] & kIdType) != 0) return kInvalidFieldInParameters;
  }
  return std::nullopt;
}

std::optional<Sense> CheckSegments(Octets segments) {
  for (size_t count = 1; !segments.empty(); ++count) {
    if (count > CopyList::kMaxSegments) return kTooManySegments;
    if (segments[0] != CopyList::kSegmentType) return kUnsupportedSegmentType;
    if (segments.size() < CopyList::kSegmentLength) return kParameterListLengthError;
    if (Field(segments, 2, 2) != CopyList::kSegmentLength - 4) return kInvalidFieldInParameters;
    segments = segments.subspan(CopyList::kSegmentLength);
  }
  return std::nullopt;
}

// A target has to be this pool only if a segment names it.
std::optional<Sense> WhyUnusable(Octets targets, uint64_t index, uint32_t block_size,
                                 Octets designator) {
  constexpr unsigned kNull = 0x20;
  constexpr unsigned kUnitNaa = 0x03;
  if (index >= targets.size() / CopyList::kTargetLength) return kNoSuchCopyTarget;
  const Octets target = targets.subspan(index * CopyList::kTargetLength);
  if ((target[1] & kNull) != 0) return kNoSuchCopyTarget;
  if ((target[5] & 0x3fU) != kUnitNaa || target[7] != designator.size() ||
      !std::ranges::equal(target.subspan(8, designator.size()), designator)) {
    return kCopyTargetUnreachable;
  }
  if ((target[1] & 0x1fU) != 0) return kWrongCopyTargetType;
  const uint64_t stated = Field(target, 29, 3);
  if (stated != 0 && stated != block_size) return kInvalidFieldInParameters;
  return std::nullopt;
}

}  // namespace

tl::expected<CopyList, Sense> CopyList::Parse(Octets list, const Geometry& geometry,
                                              Octets designator) {
  enum IdUsage { kHeld, kReserved, kNotHeld, kNone };
  if (list.size() < kHeaderLength) return unexpected(kParameterListLengthError);
  const uint64_t target_bytes = Field(list, 2, 2);
  const uint64_t segment_bytes = Field(list, 8, 4);
  const uint64_t inline_bytes = Field(list, 12, 4);
  if (kHeaderLength + target_bytes + segment_bytes + inline_bytes > list.size() ||
      target_bytes + segment_bytes > kMaxDescriptorBytes) {
    return unexpected(kParameterListLengthError);
  }
  if (inline_bytes > 0) return unexpected(kInlineDataTooLong);
  const unsigned usage = (list[1] >> 3U) & 3U;
  if (usage == kReserved || (usage == kNone && list[0] != 0)) {
    return unexpected(kInvalidFieldInParameters);
  }
  const Octets targets = list.subspan(kHeaderLength, target_bytes);
  Octets segments = list.subspan(kHeaderLength + target_bytes, segment_bytes);
  if (const auto why = CheckTargets(targets)) return unexpected(*why);
  if (const auto why = CheckSegments(segments)) return unexpected(*why);

  CopyList parsed;
  if (usage != kNone) parsed.id = list[0];
  const uint32_t block_size = geometry.block_size;
  for (; !segments.empty(); segments = segments.subspan(kSegmentLength)) {
    for (const uint64_t index : {Field(segments, 4, 2), Field(segments, 6, 2)}) {
      if (const auto why = WhyUnusable(targets, index, block_size, designator)) {
        return unexpected(*why);
      }
    }
    const uint64_t count = Field(segments, 10, 2);
    const BlockRange from{Field(segments, 12, 8), count};
    const BlockRange to{Field(segments, 20, 8), count};
    if (count * block_size > kMaxSegmentBytes) return unexpected(kInvalidFieldInParameters);
    if (!from.EndsInside(geometry) || !to.EndsInside(geometry)) return unexpected(kCopyAborted);
    parsed.segments.push_back({ByteOffset(from.first * block_size),
                               ByteOffset(to.first * block_size), count * block_size});
  }
  return parsed;
}

bool CopyList::IsRepeatable() const {
  for (const Segment& read : segments) {
    for (const Segment& written : segments) {
      if (std::max(read.from, written.to) <
          std::min(read.from + read.length, written.to + written.length)) {
        return false;
      }
    }
  }
  return true;
}

}  // namespace brmr::scsi
