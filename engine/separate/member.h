#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/pool/head.h"
#include "engine/separate/registry.h"

namespace brmr {

// Memory in which the master builds the records for the legs' rings. Nothing in it outlives a
// process, and no other node writes it.
struct Outbox {
  Bytes bytes;           // Geometry::log_size of them, aligned to kSector.
  rdma::Region* region;  // The same, registered. It gets a link to each other leg.
};

[[nodiscard]] inline size_t OutboxesOf(const Superblock& superblock) {
  return superblock.layout == Layout::kDisperse ? superblock.nodes.size() : 1;
}

// Everything through which a member touches the world. All of it outlives the member.
struct MemberParts {
  Clock& clock;
  Disk& disk;  // No other process may write it.
  RingMemory ring;
  rdma::Region& region;  // The ring, registered.
  std::function<uint64_t()> random;
  std::function<void()> on_change;  // As in HeadParts.

  // The rest is for the two heads only.
  Registry* registry = nullptr;
  ArbiterKind arbiter_kind = ArbiterKind::kFixed;  // kEtcd if the registry is.
  std::vector<Outbox> outboxes;                    // OutboxesOf the superblock.
  // Opens a channel that ends in the other head's Accept.
  std::function<std::unique_ptr<rdma::Channel>()> connect;
  // Opens a channel that ends in AcceptHead on that node, which is never this one.
  std::function<std::unique_ptr<rdma::Channel>(const std::string& node)> connect_leg;
  std::function<void()> on_absence;  // As in HeadParts.

  // May be empty. Called while that node's link cannot be revoked, as over shm when it is frozen in
  // mid-copy: end its process, if there is a way. It does not block.
  std::function<void(const std::string& node)> fence;
};

struct ResyncSettings {
  bool paused = false;
  uint64_t bytes_per_second = 0;  // Zero for no cap.

  friend bool operator==(const ResyncSettings&, const ResyncSettings&) = default;
};

struct VerifyOptions {
  bool repair = false;
  std::string source;  // The leg that is right. By default, the majority is.
};

// One node's part in a pool with separate disks. Each has a leg, and the first two are heads too.
// It runs for as long as the node has the store, mapped or not. The others' role is kLeg or
// kUnmapped, and they refuse every request but Stop.
//
// Head's requests mean what they mean for a shared disk, but for these:
// - Map needs every leg the first time. Later it needs legs that it can prove to be current.
//   Claim::kByForce goes on without that proof, and also mends an etcd that has lost the pool. The
//   other claims are all alike, and MapOptions::arbiter is ignored.
// - Promote needs that proof too, unless it is `vouched`.
// - Switchover needs only that the other head is running, whatever the state of its leg.
// - Grow takes the pool's size. It needs every leg to be current, and to have the room.
//
// In Status, the superblock is this leg's own, but its `membership`, `nodes`, `mapped`, `epoch` and
// `master` are the newest that the member has heard of. `peer_current` says that every leg is.
class Member : public Head {
 public:
  // `superblock` is what the store held a moment ago, and its `leg` is this node's.
  static std::unique_ptr<Member> Start(MemberParts parts, const Superblock& superblock,
                                       Timeouts timeouts);

  // Takes a channel that the head on that node opened to this leg.
  virtual void AcceptHead(const std::string& node, std::unique_ptr<rdma::Channel> channel) = 0;

  // The requests below are for the master.

  // Takes that store as the leg in that place, which is a free one or the one past the last, or is
  // the node's already, and not current. It is resynced whenever its node runs with it.
  virtual void AdmitLeg(NodeId place, const std::string& node, const Uuid& store, Done done) = 0;

  // Goes on without that leg. It stays one, and is let in again once its member has been restarted.
  // With `for_good`, its place becomes free, which a head's cannot. Refused for a current leg that
  // the pool cannot do without.
  virtual void DropLeg(const std::string& node, bool for_good, Done done) = 0;

  // Lets a diverged leg give up its own history, and be resynced in full.
  virtual void DiscardHistory(const std::string& node, Done done) = 0;

  // Done once it has begun. HeadStatus::verify follows it. Refused while another is running.
  virtual void Verify(const VerifyOptions& options, Done done) = 0;
  virtual void CancelVerify() = 0;

  // For any head, at any time. They hold whenever it is the master.
  virtual void SteerResync(ResyncSettings settings) = 0;
};

}  // namespace brmr
