#include "mgmt/leg/leg_lun.h"

#include <glog/logging.h>

#include "mgmt/rules/words.h"

namespace brmr {

Result<PoolDevice> LegLun::Device() {
  const Definition& pool = *record_.definition;
  const std::optional<NodeId> self = LegOf(pool, parts_.self.name);
  if (self && !IsHead(pool, parts_.self.name)) {
    return Fail("{} only holds a leg of pool {}. Make the LUN on its heads, {}", parts_.self.name,
                pool.name, ListOf(HeadsOf(pool)));
  }
  if (!self || !record_.superblock) {
    return Fail("pool {0} has no store on {1}. Attach it with: brmr store add {0} DEVICE",
                pool.name, parts_.self.name);
  }
  // A LUN that was made for another store keeps the old handle, which never gets a head again.
  if (device_ && store_ == record_.superblock->store_uuid) {
    NoteSize(record_.superblock->shape().pool().size);
  } else {
    store_ = record_.superblock->store_uuid;
    handle_ = std::make_shared<VolumeHandle>();
    if (starting_) handle_->Detach(PathState::kTransitioning);
    device_ = {.pool = pool.name,
               .uuid = pool.uuid,
               .geometry = record_.superblock->shape().pool(),
               .self = *self,
               .heads = HeadsOf(pool).size(),
               .volume = handle_,
               .traffic = traffic_};
  }
  return *device_;
}

void LegLun::Attach(Volume& head) {
  CHECK(Device());
  starting_ = false;
  handle_->Attach(head);
  NotePaths();
}

void LegLun::Detach() {
  starting_ = false;
  problem_.clear();
  if (handle_) handle_->Detach(PathState::kUnavailable);
  NotePaths();
}

void LegLun::Export() {
  const Definition& pool = *record_.definition;
  if (!HasExporter() || pool.manual_target || withdrawn_ || withdrawing_) return;
  const auto exported = parts_.exporter->Export(
      {IqnOf(parts_.config, pool.name), pool.access, *device_, pool.protocol});
  problem_ = exported ? "" : "cannot make the target: " + exported.error().message;
}

void LegLun::NotePaths() {
  if (!handle_) return;
  const Paths paths{handle_->path_state(), handle_->other_path_state()};
  if (std::exchange(paths_, paths) != paths && HasExporter()) {
    parts_.exporter->OnPathChange(device_->pool);
  }
}

void LegLun::NoteSize(uint64_t size) {
  if (size <= device_->geometry.size) return;
  device_->geometry.size = size;
  if (HasExporter()) parts_.exporter->OnGrowth(device_->pool, size);
}

void LegLun::DropSessions() {
  if (HasExporter() && device_) parts_.exporter->DropSessions(device_->pool);
}

void LegLun::Withdraw(bool force, Done done) {
  if (withdrawing_) return done(Fail("its LUN is being withdrawn already: try again"));
  Done finish = [this, done = std::move(done)](const Result<>& result) {
    withdrawing_ = false;
    withdrawn_ = withdrawn_ || result.has_value();
    done(result);
  };
  if (!HasExporter() || !device_) return finish({});
  withdrawing_ = true;
  parts_.exporter->Withdraw(device_->pool, force, std::move(finish));
}

void LegLun::Describe(LegFacts& facts) const {
  facts.has_exporter = parts_.exporter != nullptr;
  facts.withdrawn = withdrawn_ && facts.head && facts.SeesMapped();
  facts.export_problem = problem_;
  if (HasExporter() && device_) facts.initiators = parts_.exporter->Initiators(device_->pool);
}

}  // namespace brmr
