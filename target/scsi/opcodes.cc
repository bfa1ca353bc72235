#include "target/scsi/opcodes.h"

#include "target/scsi/page.h"

namespace brmr::scsi {
namespace {

using enum Verb;

struct Opcode {
  Verb verb;
  // The opcode, then the bits of the CDB that have a meaning. Or, in the second byte, the service
  // action if it has one.
  std::array<uint8_t, 16> usage;
  bool has_action = false;

  [[nodiscard]] constexpr uint8_t code() const { return usage[0]; }
  [[nodiscard]] constexpr uint8_t action() const { return has_action ? usage[1] : 0; }
};

constexpr uint8_t kAll = 0xff;

// A command on a range of blocks: flags, then an address and a count that are used in full.
constexpr Opcode OnBlocks(Verb verb, uint8_t code, uint8_t flags) {
  Opcode opcode{verb, {code, flags}};
  const size_t length = CdbLength(code);
  const size_t group_number = length == 10 ? 6 : length - 2;
  for (size_t at = 2; at < length - 1; ++at) opcode.usage.at(at) = at == group_number ? 0 : kAll;
  return opcode;
}

// A service action whose only field is the length of its data.
constexpr Opcode WithLength(Verb verb, uint8_t code, uint8_t action) {
  return {verb, {code, action, 0, 0, 0, 0, 0, 0, 0, 0, kAll, kAll, kAll, kAll}, true};
}

constexpr Opcode ReserveIn(uint8_t action) {
  return {kPersistentReserveIn, {0x5e, action, 0, 0, 0, 0, 0, kAll, kAll}, true};
}

constexpr Opcode ReserveOut(uint8_t action, uint8_t scope_and_type) {
  return {
      kPersistentReserveOut, {0x5f, action, scope_and_type, 0, 0, kAll, kAll, kAll, kAll}, true};
}

constexpr std::array kOpcodes = {
    Opcode{kTestUnitReady, {0x00}},
    Opcode{kRequestSense, {0x03, 0x01, 0, 0, kAll}},
    Opcode{kRead, {0x08, 0x1f, kAll, kAll, kAll}},
    Opcode{kWrite, {0x0a, 0x1f, kAll, kAll, kAll}},
    Opcode{kInquiry, {0x12, 0x01, kAll, kAll, kAll}},
    Opcode{kModeSelect, {0x15, 0x11, 0, 0, kAll}},
    Opcode{kReserve, {0x16}},
    Opcode{kRelease, {0x17}},
    Opcode{kModeSense, {0x1a, 0x08, kAll, kAll, kAll}},
    Opcode{kStartStop, {0x1b}},
    Opcode{kSendDiagnostic, {0x1d, 0x04}},
    Opcode{kReadCapacity, {0x25}},
    OnBlocks(kRead, 0x28, 0xf8),
    OnBlocks(kWrite, 0x2a, 0xf8),
    OnBlocks(kWriteAndVerify, 0x2e, 0xf6),
    OnBlocks(kVerify, 0x2f, 0xf6),
    OnBlocks(kPrefetch, 0x34, 0x02),
    OnBlocks(kSynchronizeCache, 0x35, 0x02),
    OnBlocks(kWriteSame, 0x41, 0xe8),
    Opcode{kUnmap, {0x42, 0, 0, 0, 0, 0, 0, kAll, kAll}},
    Opcode{kModeSelect, {0x55, 0x11, 0, 0, 0, 0, 0, kAll, kAll}},
    Opcode{kReserve, {0x56}},
    Opcode{kRelease, {0x57}},
    Opcode{kModeSense, {0x5a, 0x18, kAll, kAll, 0, 0, 0, kAll, kAll}},
    ReserveIn(0),
    ReserveIn(1),
    ReserveIn(2),
    ReserveIn(3),
    ReserveOut(0, 0),
    ReserveOut(1, kAll),
    ReserveOut(2, kAll),
    ReserveOut(3, 0),
    ReserveOut(4, kAll),
    ReserveOut(5, kAll),
    ReserveOut(6, 0),
    ReserveOut(7, 0),
    WithLength(kExtendedCopy, 0x83, 0x00),
    Opcode{
        kReceiveCopyResults, {0x84, 0x00, kAll, 0, 0, 0, 0, 0, 0, 0, kAll, kAll, kAll, kAll}, true},
    WithLength(kReceiveCopyResults, 0x84, 0x03),
    OnBlocks(kRead, 0x88, 0xf8),
    Opcode{kCompareAndWrite,
           {0x89, 0xf8, kAll, kAll, kAll, kAll, kAll, kAll, kAll, kAll, 0, 0, 0, kAll}},
    OnBlocks(kWrite, 0x8a, 0xf8),
    OnBlocks(kOrWrite, 0x8b, 0xf8),
    OnBlocks(kWriteAndVerify, 0x8e, 0xf6),
    OnBlocks(kVerify, 0x8f, 0xf6),
    OnBlocks(kPrefetch, 0x90, 0x02),
    OnBlocks(kSynchronizeCache, 0x91, 0x02),
    OnBlocks(kWriteSame, 0x93, 0xe9),
    WithLength(kReadCapacity, 0x9e, 0x10),
    Opcode{kGetLbaStatus, OnBlocks(kGetLbaStatus, 0x9e, 0x12).usage, true},
    Opcode{kReportLuns, {0xa0, 0, 0, 0, 0, 0, kAll, kAll, kAll, kAll}},
    Opcode{kReportPortGroups, {0xa3, 0x0a, 0, 0, 0, 0, kAll, kAll, kAll, kAll}, true},
    Opcode{kReportOpcodes, {0xa3, 0x0c, 0x87, kAll, kAll, kAll, kAll, kAll, kAll, kAll}, true},
    OnBlocks(kRead, 0xa8, 0xf8),
    OnBlocks(kWrite, 0xaa, 0xf8),
    OnBlocks(kWriteAndVerify, 0xae, 0xf6),
    OnBlocks(kVerify, 0xaf, 0xf6),
};

constexpr std::array<Verb, 256> kVerbByCode = [] {
  std::array<Verb, 256> verbs{};
  for (const Opcode& opcode : kOpcodes) {
    verbs.at(opcode.code()) = opcode.has_action ? kUnknownAction : opcode.verb;
  }
  return verbs;
}();

const Opcode* Find(uint8_t code, uint64_t action) {
  const auto* found = std::ranges::find_if(kOpcodes, [&](const Opcode& opcode) {
    return opcode.code() == code && (!opcode.has_action || opcode.action() == action);
  });
  return found == kOpcodes.end() ? nullptr : found;
}

void AddNoTimeouts(Page& page) { page.AddNumber(2, 10).AddZeros(10); }

Page DescribeAll(bool timeouts) {
  Page page;
  page.AddZeros(4);
  for (const Opcode& opcode : kOpcodes) {
    page.Add({opcode.code(), 0, 0, opcode.action(), 0});
    page.AddNumber(1, (timeouts ? 2U : 0U) | (opcode.has_action ? 1U : 0U));
    page.AddNumber(2, CdbLength(opcode.code()));
    if (timeouts) AddNoTimeouts(page);
  }
  return page.SetLength(0, 4);
}

Page DescribeOne(const Opcode* opcode, bool timeouts) {
  constexpr uint8_t kNotSupported = 1;
  constexpr uint8_t kSupported = 3;
  Page page;
  if (opcode == nullptr) return page.Add({0, kNotSupported, 0, 0});
  const size_t length = CdbLength(opcode->code());
  page.AddNumber(2, kSupported | (timeouts ? 0x80U : 0U)).AddNumber(2, length);
  for (const uint8_t byte : std::span(opcode->usage).first(length)) page.Add({byte});
  if (timeouts) AddNoTimeouts(page);
  return page;
}

}  // namespace

Verb VerbOf(Cdb cdb) {
  const Verb verb = kVerbByCode.at(cdb[0]);
  if (verb != kUnknownAction) return verb;
  const Opcode* opcode = Find(cdb[0], cdb[1] & 0x1fU);
  return opcode == nullptr ? kUnknownAction : opcode->verb;
}

Reply ReportOpcodes(const Request& request) {
  enum Option { kEvery, kByCode, kByAction, kByEither };
  const Cdb cdb = request.cdb;
  const bool timeouts = (cdb[2] & 0x80U) != 0;
  const unsigned option = cdb[2] & 0x07U;
  const uint64_t allocation = Field(cdb, 6, 4);
  if (option == kEvery) return DescribeAll(timeouts).Send(request, allocation);

  const Verb verb = kVerbByCode.at(cdb[3]);
  const bool has_actions = verb == kUnknownAction;
  if (option > kByEither || (option == kByCode && has_actions) ||
      (option == kByAction && !has_actions && verb != kUnknown)) {
    // Without the pointer, it would read as if this service action were unknown.
    return {.status = Status::kCheckCondition, .sense = kInvalidFieldInCdb, .bad_cdb_byte = 2};
  }
  return DescribeOne(Find(cdb[3], Field(cdb, 4, 2)), timeouts).Send(request, allocation);
}

}  // namespace brmr::scsi
