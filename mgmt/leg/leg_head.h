#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/host/host_disk.h"
#include "mgmt/leg/leg_lun.h"
#include "mgmt/leg/rig.h"
#include "mgmt/node_parts.h"
#include "rdma/express_channel.h"

namespace brmr {

// The place for a leg's head, with its disk and its LUN. With separate disks, that is a Member on
// every node, and only the first two have a LUN. Lives on the loop.
class LegHead : Pinned {
 public:
  // `record` is kept up to date by the caller. `on_change` follows each change of Status.
  LegHead(const NodeParts& parts, const PoolRecord& record, std::function<void()> on_change);

  // Starts a head from the record's superblock. `resources` must last until it is retired.
  [[nodiscard]] Result<> Start(const HeadResources& resources);

  // Withdraws the LUN, and stops and destroys the head. Unless `even_if_mapped`, only a head that
  // is unmapped and has no request running. `done` learns whether it is gone.
  void Retire(bool even_if_mapped, std::function<void(bool gone)> done);

  // Stops and destroys the head, leaves the LUN where it is, and starts no head again.
  void Shutdown(std::function<void()> done);

  // Makes a request of the head. Fails if there is none.
  void Call(const std::function<void(Head&, Done)>& request, Done done);
  // The same for what only a pool with separate disks can do.
  void CallMember(const std::function<void(Member&, Done)>& request, Done done);
  // The same for Head::Unmap, but a second call takes the first one's place.
  void Unmap(Done done);
  // Takes a channel that a head opened, with HeadTopic or LegTopic.
  void Accept(const std::string& node, const std::string& topic,
              std::unique_ptr<rdma::Channel> channel);

  // Brings the target in line, if the pool is mapped.
  void Export();
  [[nodiscard]] LegLun& lun() { return lun_; }

  // Nothing without a head.
  [[nodiscard]] std::optional<FreedSpace> freed_space() const;
  // Takes the result of a DiscardTrial, which counts for as long as this head lives.
  void NoteDiscardFence(bool fenced);
  // Brings discards and resyncs in line with the pool's settings, as after a change of the record.
  void Steer();

  [[nodiscard]] std::optional<HeadStatus> Status() const;
  [[nodiscard]] LegCounts Counts() const;
  [[nodiscard]] bool unmapping() const { return unmap_done_ != nullptr; }

 private:
  void OnChange();
  void Stop(std::function<void()> done);
  void Destroy();

  const NodeParts& parts_;
  const PoolRecord& record_;
  const std::function<void()> on_change_;
  LegLun lun_;
  const uint64_t made_unix_ms_ = UnixMilliseconds();
  const Instant made_ = parts_.loop.Now();
  LegCounts earlier_heads_;

  std::unique_ptr<HostDisk> disk_;
  std::unique_ptr<Rig> rig_;
  Head* head_ = nullptr;  // The rig's.
  rdma::ExpressOptions express_;
  DiscardFacts discards_;
  bool has_lun_ = false;
  bool was_mapped_ = false;
  int requests_ = 0;
  Done unmap_done_;
  std::vector<std::function<void()>> awaiting_stop_;  // Not empty exactly while it is stopping.
  bool shut_down_ = false;
};

}  // namespace brmr
