#pragma once

#include <array>

#include "target/scsi/request.h"

namespace brmr::scsi {

// What a command asks for, whichever length of CDB it comes in.
enum class Verb : uint8_t {
  kUnknown,
  kUnknownAction,  // The opcode is known, but not its service action.
  kRead,
  kWrite,
  kWriteAndVerify,
  kVerify,
  kSynchronizeCache,
  kPrefetch,
  kCompareAndWrite,
  kOrWrite,
  kWriteSame,
  kUnmap,
  kGetLbaStatus,
  kExtendedCopy,
  kReceiveCopyResults,
  kReserve,
  kRelease,
  kPersistentReserveIn,
  kPersistentReserveOut,
  kTestUnitReady,
  kRequestSense,
  kInquiry,
  kModeSense,
  kModeSelect,
  kStartStop,
  kSendDiagnostic,
  kReadCapacity,
  kReportLuns,
  kReportPortGroups,
  kReportOpcodes,
};

[[nodiscard]] Verb VerbOf(Cdb cdb);

// The length that the opcode's group gives a CDB.
[[nodiscard]] constexpr size_t CdbLength(uint8_t opcode) {
  constexpr std::array<uint8_t, 8> kByGroup = {6, 10, 10, 16, 16, 12, 16, 16};
  return kByGroup.at(opcode >> 5U);
}

// REPORT SUPPORTED OPERATION CODES, from the same table as VerbOf.
[[nodiscard]] Reply ReportOpcodes(const Request& request);

}  // namespace brmr::scsi
