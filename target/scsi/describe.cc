#include "target/scsi/describe.h"

#include <charconv>

#include "target/scsi/block_range.h"
#include "target/scsi/copy_manager.h"
#include "target/scsi/page.h"

namespace brmr::scsi {
namespace {

constexpr std::string_view kVendor = "BRMR";
constexpr size_t kSerialLength = 32;

enum VpdCode : uint8_t {
  kSupportedPages = 0x00,
  kSerialNumber = 0x80,
  kIdentification = 0x83,
  kThirdPartyCopy = 0x8f,
  kBlockLimits = 0xb0,
  kCharacteristics = 0xb1,
  kProvisioning = 0xb2,
};

Page StandardData(const PoolDevice& device) {
  constexpr uint8_t kSpc3 = 0x05;
  constexpr uint8_t kHierarchicalFormat2 = 0x12;
  constexpr uint8_t kImplicitAluaAndCopy = 0x18;
  constexpr uint8_t kCommandQueuing = 0x02;
  const uint8_t multiport = device.heads > 1 ? 0x10 : 0;
  Page page;
  page.Add(
      {0, 0, kSpc3, kHierarchicalFormat2, 0, kImplicitAluaAndCopy, multiport, kCommandQueuing});
  page.AddText(8, kVendor).AddText(16, "POOL").AddText(4, "0001").PadTo(58);
  page.AddNumber(2, 0x0960).AddNumber(2, 0x0300).AddNumber(2, 0x04c0);  // iSCSI, SPC-3, SBC-3.
  return page.PadTo(96).SetLength(4, 1);
}

void AddDesignators(Page& page, const PoolDevice& device) {
  constexpr uint8_t kBinary = 1;
  constexpr uint8_t kAscii = 2;
  constexpr uint8_t kUnitVendorId = 0x01;
  constexpr uint8_t kUnitNaa = 0x03;
  constexpr uint8_t kRelativePort = 0x14;
  constexpr uint8_t kPortGroup = 0x15;
  page.Add({kBinary, kUnitNaa, 0, 16});
  for (const uint8_t byte : Designator(device.uuid)) page.Add({byte});
  page.Add({kAscii, kUnitVendorId, 0, 8 + kSerialLength});
  page.AddText(8, kVendor).AddText(kSerialLength, SerialNumber(device.uuid));
  page.Add({kBinary, kRelativePort, 0, 4}).AddNumber(4, PortOf(device.self));
  page.Add({kBinary, kPortGroup, 0, 4}).AddNumber(4, PortOf(device.self));
}

void AddBlockLimits(Page& page, const Geometry& geometry) {
  constexpr uint64_t kAnyLength = UINT32_MAX;
  constexpr uint64_t kAlignedToZero = 0x80000000;
  page.PadTo(5)
      .AddNumber(1, MaxComparedBlocks(geometry))
      .AddNumber(2, kSector / geometry.block_size);
  page.AddNumber(4, geometry.MaxTransfer() / geometry.block_size);
  page.AddNumber(4,
                 AlignDown(std::min(kMiB, geometry.MaxTransfer()), kSector) / geometry.block_size);
  page.PadTo(20).AddNumber(4, kAnyLength).AddNumber(4, kMaxUnmapRanges);
  page.AddNumber(4, geometry.chunk_size / geometry.block_size).AddNumber(4, kAlignedToZero);
  page.PadTo(64);  // WRITE SAME has no limit.
}

void AddProvisioning(Page& page) {
  constexpr uint8_t kFreedByUnmapAndWriteSame = 0xe0;
  constexpr uint8_t kFreeReadsZeros = 0x04;
  constexpr uint8_t kThin = 0x02;
  page.Add({0, kFreedByUnmapAndWriteSame | kFreeReadsZeros, kThin, 0});
}

uint8_t AccessState(PathState state) {
  switch (state) {
    case PathState::kOptimized:
      return 0x0;
    case PathState::kNonOptimized:
      return 0x1;
    case PathState::kTransitioning:
      return 0xf;
    case PathState::kUnavailable:
      break;
  }
  return 0x3;
}

}  // namespace

std::string SerialNumber(const Uuid& pool) {
  std::string digits = pool.ToString();
  std::erase(digits, '-');
  return digits;
}

// The company id, 02-00-00, is a locally administered one, which the IEEE gives to no vendor.
std::string Wwid(const Uuid& pool) { return "6020000" + SerialNumber(pool).substr(0, 25); }

std::array<uint8_t, 16> Designator(const Uuid& pool) {
  const std::string wwid = Wwid(pool);
  std::array<uint8_t, 16> bytes{};
  for (size_t at = 0; at < bytes.size(); ++at) {
    std::from_chars(&wwid[2 * at], &wwid[2 * at + 2], bytes.at(at), 16);
  }
  return bytes;
}

Reply Inquiry(const PoolDevice& device, const Request& request) {
  const Cdb cdb = request.cdb;
  const uint64_t allocation = Field(cdb, 3, 2);
  if (cdb[1] == 0 && cdb[2] == 0) return StandardData(device).Send(request, allocation);
  if (cdb[1] != 1) return Refuse(kInvalidFieldInCdb);
  Page page;
  page.Add({0, cdb[2], 0, 0});
  switch (cdb[2]) {
    case kSupportedPages:
      page.Add({kSupportedPages, kSerialNumber, kIdentification, kThirdPartyCopy, kBlockLimits,
                kCharacteristics, kProvisioning});
      break;
    case kSerialNumber:
      page.AddText(kSerialLength, SerialNumber(device.uuid));
      break;
    case kIdentification:
      AddDesignators(page, device);
      break;
    case kThirdPartyCopy:
      DescribeCopies(page, device.geometry);
      break;
    case kProvisioning:
      AddProvisioning(page);
      break;
    case kBlockLimits:
      AddBlockLimits(page, device.geometry);
      break;
    case kCharacteristics:
      page.PadTo(64);  // Whether the disk rotates is not reported.
      break;
    default:
      return Refuse(kInvalidFieldInCdb);
  }
  return page.SetLength(2, 2).Send(request, allocation);
}

Reply ReadCapacity(const Geometry& geometry, const Request& request) {
  constexpr uint8_t kThinAndFreeReadsZeros = 0xc0;
  const uint64_t last = geometry.size / geometry.block_size - 1;
  Page page;
  if (CdbLength(request.cdb[0]) == 10) {
    page.AddNumber(4, std::min<uint64_t>(last, UINT32_MAX)).AddNumber(4, geometry.block_size);
    return page.Send(request, page.size());
  }
  page.AddNumber(8, last).AddNumber(4, geometry.block_size);
  page.AddNumber(2, request.physical_exponent & 0x0fU).Add({kThinAndFreeReadsZeros}).PadTo(32);
  return page.Send(request, Field(request.cdb, 10, 4));
}

Reply ReportPortGroups(const PoolDevice& device, const Request& request) {
  constexpr uint8_t kExtendedHeader = 0x10;
  constexpr uint8_t kTransitionSeconds = 60;
  constexpr uint8_t kStatesInUse = 0x8b;  // Transitioning, unavailable, and both active ones.
  const unsigned format = request.cdb[1] >> 5U;
  if (format > 1) return Refuse(kInvalidFieldInCdb);
  Page page;
  page.AddZeros(4);
  if (format == 1) page.Add({kExtendedHeader, kTransitionSeconds, 0, 0});
  const PathState own = request.offline ? PathState::kUnavailable : device.volume->path_state();
  for (NodeId head; head.value < device.heads; head += 1) {
    const PathState state = head == device.self ? own : device.volume->other_path_state();
    page.Add({AccessState(state), kStatesInUse}).AddNumber(2, PortOf(head));
    page.Add({0, 0, 0, 1}).AddNumber(4, PortOf(head));
  }
  return page.SetLength(0, 4).Send(request, Field(request.cdb, 6, 4));
}

}  // namespace brmr::scsi
