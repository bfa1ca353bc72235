#include "target/scsi/describe.h"
#include "target/scsi/opcodes.h"
#include "target/scsi/page.h"

namespace brmr::scsi {
namespace {

using Octets = std::span<const uint8_t>;

// No write cache: a write that was acknowledged needs no flush.
constexpr std::array<uint8_t, 20> kCaching = {0x08, 18};
// Commands may be reordered, and BUSY may be returned for any length of time.
constexpr std::array<uint8_t, 12> kControl = {0x0a, 10, 0x02, 0x10, 0, 0, 0, 0, 0xff, 0xff};
// Failures are not predicted.
constexpr std::array<uint8_t, 12> kExceptions = {0x1c, 10, 0x08};
constexpr std::array<Octets, 3> kPages = {kCaching, kControl, kExceptions};

constexpr uint8_t kAllPages = 0x3f;
constexpr uint8_t kAllSubpages = 0xff;
constexpr size_t kDescriptorLength = 8;

enum PageControl { kCurrent, kChangeable, kDefault, kSaved };

bool IsShort(Cdb cdb) { return CdbLength(cdb[0]) == 6; }
uint64_t DataLength(Cdb cdb) { return IsShort(cdb) ? cdb[4] : Field(cdb, 7, 2); }

Reply CheckPages(Octets list) {
  while (!list.empty()) {
    if (list.size() < 2 || list.size() < 2U + list[1]) return Refuse(kParameterListLengthError);
    const Octets given = list.first(2U + list[1]);
    if (std::ranges::none_of(kPages, [&](Octets own) { return std::ranges::equal(own, given); })) {
      return Refuse(kInvalidFieldInParameters);
    }
    list = list.subspan(given.size());
  }
  return {};
}

}  // namespace

Reply ModeSense(const Geometry& geometry, const Request& request) {
  constexpr unsigned kWriteProtect = 0x80;
  constexpr unsigned kTakesFua = 0x10;
  const Cdb cdb = request.cdb;
  const unsigned control = cdb[2] >> 6U;
  const unsigned code = cdb[2] & kAllPages;
  if (control == kSaved) return Refuse(kSavingNotSupported);
  if (cdb[3] != 0 && cdb[3] != kAllSubpages) return Refuse(kInvalidFieldInCdb);

  const size_t width = IsShort(cdb) ? 1 : 2;
  const bool descriptor = (cdb[1] & 0x08U) == 0;
  Page page;
  page.AddZeros(width + 1).AddNumber(1, kTakesFua | (request.write_protected ? kWriteProtect : 0));
  page.PadTo(3 * width).AddNumber(width, descriptor ? kDescriptorLength : 0);
  if (descriptor) {
    page.AddNumber(4, std::min<uint64_t>(geometry.size / geometry.block_size, UINT32_MAX));
    page.AddNumber(4, geometry.block_size);
  }
  const size_t header = page.size();
  for (const Octets own : kPages) {
    if (code != kAllPages && code != own[0]) continue;
    page.Add({own[0], own[1]});
    for (const uint8_t byte : own.subspan(2)) page.AddNumber(1, control == kChangeable ? 0 : byte);
  }
  // Page 0 is how an initiator asks for the header alone.
  if (page.size() == header && code != 0) return Refuse(kInvalidFieldInCdb);
  return page.SetLength(0, width).Send(request, DataLength(cdb));
}

Reply ModeSelect(const Geometry& geometry, const Request& request) {
  constexpr unsigned kSavePages = 0x01;
  const Cdb cdb = request.cdb;
  const uint64_t length = DataLength(cdb);
  if ((cdb[1] & kSavePages) != 0) return Refuse(kInvalidFieldInCdb);
  if (length == 0) return {};
  const size_t width = IsShort(cdb) ? 1 : 2;
  const size_t header = 4 * width;
  if (length > request.data_out.size() || length < header) return Refuse(kParameterListLengthError);

  const Octets list(reinterpret_cast<const uint8_t*>(request.data_out.data()), length);
  const uint64_t descriptors = Field(list, header - width, width);
  if (header + descriptors > length) return Refuse(kParameterListLengthError);
  if (descriptors != 0 &&
      (descriptors != kDescriptorLength || Field(list, header + 5, 3) != geometry.block_size)) {
    return Refuse(kInvalidFieldInParameters);
  }
  Reply reply = CheckPages(list.subspan(header + descriptors));
  reply.out_length = static_cast<uint32_t>(length);
  return reply;
}

}  // namespace brmr::scsi
