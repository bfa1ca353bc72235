#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "base/clock.h"
#include "base/result.h"
#include "engine/arbiter/arbiter.h"
#include "engine/log/log_status.h"
#include "engine/pool/counts.h"
#include "engine/pool/timeouts.h"
#include "engine/pool/volume.h"
#include "engine/separate/legs_status.h"
#include "engine/store/disk.h"
#include "engine/store/superblock.h"
#include "rdma/channel.h"
#include "rdma/region.h"

namespace brmr {

// The memory of a head's ring. What an earlier process left in it is kept.
struct RingMemory {
  Bytes bytes;  // Geometry::log_size of them, aligned to kSector.
  RingId id;
};

// Everything through which a head touches the world. All of it outlives the head.
struct HeadParts {
  Clock& clock;
  Disk& disk;
  Arbiter& arbiter;
  ArbiterKind arbiter_kind;
  RingMemory ring;
  rdma::Region& region;  // The ring, registered.
  // Opens a channel that ends in the other head's Accept.
  std::function<std::unique_ptr<rdma::Channel>()> connect;
  std::function<uint64_t()> random;
  // The role, the path states, the size or a reason changed. Called from a timer of its own, so it
  // may call anything on the head, or destroy one that has ended.
  std::function<void()> on_change;
  // The head was away for so long that initiators may have sent their commands again by the other
  // head, and newer ones after them. What they had sent here must never be submitted: close their
  // connections before returning. It may call CancelAll, and nothing else.
  std::function<void()> on_absence;
};

// A head is always in exactly one of these. docs/architecture.md draws the transitions.
enum class Role {
  kUnmapped,    // The store is not MAPPED. The head waits for Map, here or on the other head.
  kSeeking,     // Knows of no live master that it can reach, and watches the store.
  kPeer,        // Lends its ring to the master.
  kRecovering,  // Holds the store, and rebuilds the log.
  kMaster,
  kRetiring,  // Was the master. Waits for its last writes to end, then lets go of the store.
  kStopped,   // After Stop.
  kLeg,       // With separate disks: a node that is no head, and whose store is MAPPED.
};

struct HeadStatus {
  Role role = Role::kUnmapped;
  Superblock superblock;         // As last read or written. Only the master's is sure to be fresh.
  std::optional<NodeId> master;  // The head that serves, if this one knows of any.
  // The other head is attached as the master's peer, and could take over with every acknowledged
  // write. The same on both heads. Always false for a pool with one leg.
  bool peer_current = false;
  bool peer_connected = false;
  // Nobody serves, and that will not change until a disk, a node or the operator acts.
  bool blocked = false;
  // Why the pool is blocked or degraded, or what ails its disk, and what to do. Else empty.
  std::string reason;
  LogStatus log;                 // On the master, since it became one.
  MasterCounts counts;           // Over the head's whole life.
  uint64_t served_as_peer = 0;   // Reads and checks that were not forwarded.
  uint64_t recovered_bytes = 0;  // Of the log, while it is kRecovering.

  // With separate disks, on a head. Only the master knows of resyncs.
  std::vector<LegView> legs;
  std::string arbiter_trouble;  // Why changes of membership have to wait, and what to do.
  VerifyReport verify;
};

struct MapOptions {
  Claim claim = Claim::kIfFree;
  ArbiterKind arbiter = ArbiterKind::kLock;  // Recorded. HeadParts::arbiter is of this kind.
  Durability durability = Durability::kRam;
  bool accept_data_loss = false;
};

// One node's part in a pool with the shared layout: master, peer, or on its way to either.
//
// It finds its role by itself. On a MAPPED store it joins the master, or becomes it, and takes over
// when the master fails. It does no I/O but through its parts, and all calls come from their
// thread.
//
// Each request calls `done` once, later. One runs at a time, and others are refused meanwhile.
// While the disk stalls a request may take any time: the caller sets its own deadline.
class Head : public Volume {
 public:
  // `superblock` is what the store held a moment ago. Unless the arbiter is a lock, no write of an
  // earlier process of this node may be in flight.
  static std::unique_ptr<Head> Start(HeadParts parts, const Superblock& superblock, NodeId self,
                                     Timeouts timeouts);

  // Takes a channel that the other head opened.
  virtual void Accept(std::unique_ptr<rdma::Channel> channel) = 0;

  // Becomes the master, and sets `checked` and MAPPED. Refused unless CanRecover, or the loss is
  // accepted. Succeeds at once on a head that is the master already.
  virtual void Map(const MapOptions& options, Done done) = 0;

  // On the master: applies the whole log and clears MAPPED. Both heads then become kUnmapped.
  virtual void Unmap(Done done) = 0;

  // On the master: hands over to a current peer. Done once that one serves.
  virtual void Switchover(Done done) = 0;

  // On another head: takes over now, by force. Refused while the master shows signs of life. With
  // `vouched`, the operator's word that the master is off stands in for a fence that is impossible.
  virtual void Promote(bool vouched, Done done) = 0;

  // On the master: stops acknowledging from RAM, and is done once no write depends on RAM. Or,
  // with `drained` false, undoes that.
  virtual void Drain(bool drained, Done done) = 0;

  // On the master: done once the store records it, and with kDisk once no write depends on RAM.
  virtual void SetDurability(Durability durability, Done done) = 0;

  // On the master: makes the pool this large, and the new part read as zeros. The disk has the
  // room. The other head finds the new size on the store.
  virtual void Grow(uint64_t size, Done done) = 0;

  // Leaves the pool MAPPED and ends in kStopped. A master first hands over, or without a peer makes
  // sure that no write depends on its ring. Never refused: it waits for a request that is running.
  // Destroy a head only after this is done, or with its disk and arbiter never to call back again.
  virtual void Stop(std::function<void()> done) = 0;

  [[nodiscard]] virtual HeadStatus Status() const = 0;
};

}  // namespace brmr
