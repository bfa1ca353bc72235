#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/result.h"
#include "base/uuid.h"
#include "engine/shared_state.h"
#include "engine/store/geometry.h"
#include "engine/store/membership.h"
#include "engine/store/striping.h"

namespace brmr {

inline constexpr uint32_t kFormatVersion = 2;

// All that a store says about itself.
struct Superblock {
  uint64_t generation = 0;  // Rises with every change. The highest copy counts.

  std::string pool_name;
  Uuid pool_uuid;
  Uuid store_uuid;
  Layout layout = Layout::kShared;
  std::vector<std::string> nodes;  // One per leg. A NodeId is an index into this.
  Geometry geometry;

  bool checked = false;  // Passed the first map's check. Never cleared.
  bool mapped = false;
  ArbiterKind arbiter = ArbiterKind::kLock;
  Durability durability = Durability::kRam;
  bool drained = false;  // Acts as Durability::kDisk until undone, or until the next map.

  Epoch epoch;
  NodeId master;
  bool handed_over = false;  // It is `master`'s turn, and the other head may still be letting go.
  uint64_t salt = 0;         // Random per epoch. No initiator knows it, so none can forge a record.
  Position epoch_start;      // Records before this are of earlier epochs, and all in the journal.
  Position journaled;        // The journal reaches at least this far.
  Cursor tail;               // Every record before this is applied.
  SharedState state;         // As those records left it.

  // The rings that each hold every acknowledged record that the journal lacks. Empty if the
  // journal lacks none, and will lack none until this changes.
  std::vector<RingId> witnesses;

  // The rest is for separate disks. There `epoch` is that of the log, the only witness is this
  // leg's own ring, and `nodes`, `mapped` and `master` follow the membership.
  NodeId leg;  // Whose store this is.
  Membership membership;
  Term promise;           // It obeys no master of a lower term.
  Term rival_promise;     // The last that it gave to the other head than that one's.
  Position tracked_from;  // The change map knows of every record from here up to the tail.

  Striping striping;

  [[nodiscard]] Shape shape() const { return {geometry, striping}; }
  void Reshape(const Shape& next) {
    geometry = next.store;
    striping = next.striping;
  }
  // Takes the membership, with all that follows from it.
  void Adopt(const Membership& next);

  friend bool operator==(const Superblock&, const Superblock&) = default;
};

// Writes one copy into a slot of kSuperblockSlot bytes, and returns the whole sectors that it took.
ConstBytes EncodeSuperblock(const Superblock& superblock, Bytes slot);

struct FoundSuperblock {
  Superblock superblock;
  std::array<bool, kSuperblockCopies> current{};  // False for a copy that is damaged or older.
};

// The slots of a store as they were read. One that could not be read is empty.
using SuperblockSlots = std::array<ConstBytes, kSuperblockCopies>;

// How much of a slot is worth reading, judging by its first sector.
[[nodiscard]] uint64_t SuperblockLength(ConstBytes first_sector);

// Whether any slot claims to be brmr's, be it damaged or of another format.
[[nodiscard]] bool LooksLikeStore(const SuperblockSlots& slots);

// Picks the newest whole copy. Fails if this is no store, is of a newer format, or has no whole
// copy left; the message reads on from the store's name ("is not a brmr store").
[[nodiscard]] Result<FoundSuperblock> DecodeSuperblock(const SuperblockSlots& slots);

// Whether a head can recover every acknowledged write from the journal and its own ring, if any.
[[nodiscard]] bool CanRecover(const Superblock& superblock, std::optional<RingId> ring);

}  // namespace brmr
