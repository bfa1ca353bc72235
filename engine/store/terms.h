#pragma once

#include "engine/types.h"

// What superblocks and memberships are made of. The numbers of the enumerations are stored.
namespace brmr {

enum class Layout { kShared, kMirror, kDisperse };

// What a write must reach before it is acknowledged.
enum class Durability {
  kRam,   // The peer's ring or the journal, whichever comes first.
  kDisk,  // The journal.
};

// What keeps a pool from having two masters.
enum class ArbiterKind {
  kLock,         // Both open the same file on one host: a kernel lock.
  kReservation,  // A SCSI-3 persistent reservation.
  kCommand,      // Neither is possible: only the fence command, if one is configured.
  // These two are for separate disks.
  kEtcd,
  kFixed,  // There is no etcd: the master changes only when the operator says so.
};

// The place of a record in the log.
struct Cursor {
  Position position;
  Sequence sequence;

  friend auto operator<=>(const Cursor&, const Cursor&) = default;
};

}  // namespace brmr
