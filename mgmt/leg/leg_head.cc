#include "mgmt/leg/leg_head.h"

#include <glog/logging.h>
#include <sys/random.h>

namespace brmr {
namespace {

uint64_t RandomNumber() {
  uint64_t number = 0;
  PCHECK(getrandom(&number, sizeof(number), 0) == sizeof(number));
  return number;
}

}  // namespace

LegHead::LegHead(const NodeParts& parts, const PoolRecord& record, std::function<void()> on_change)
    : parts_(parts), record_(record), on_change_(std::move(on_change)), lun_(parts, record) {}

Result<> LegHead::Start(const HeadResources& resources) {
  CHECK(head_ == nullptr);
  if (shut_down_) return Fail("the node is shutting down");
  const Definition& pool = *record_.definition;
  const std::string& self = parts_.self.name;
  for (const std::string& head : HeadsOf(pool)) {
    if (parts_.config.nodes.contains(head)) continue;
    return Fail("its head {} is not in {}: add it there, and restart", head, parts_.config.path);
  }
  auto disk = HostDisk::Start(parts_.loop, resources.store);
  if (!disk) return Fail(disk);
  express_ = {resources.mailbox.get(), self, OtherHead(pool, self)};
  const auto start = HasSeparateDisks(pool.layout) ? StartSeparateRig : StartSharedRig;
  auto rig =
      start({.node = parts_,
             .record = record_,
             .resources = resources,
             .disk = **disk,
             .connect =
                 [this, topic = HeadTopic(pool.uuid)] {
                   return rdma::Express(parts_.loop,
                                        parts_.transport.Connect(express_.other, topic), express_);
                 },
             .random = RandomNumber,
             .on_change = [this] { OnChange(); },
             .on_absence = [this] { lun_.DropSessions(); }});
  if (!rig) return Fail(rig);
  disk_ = std::move(*disk);
  rig_ = std::move(*rig);
  head_ = &rig_->head();
  discards_ = {.supported = resources.takes_discards,
               .arbiter = resources.arbiter,
               .heads = HeadsOf(pool).size()};
  has_lun_ = IsHead(pool, self);
  Steer();
  was_mapped_ = record_.superblock->mapped;
  lun_.Restore();
  if (has_lun_) lun_.Attach(*head_);
  Export();
  on_change_();
  return {};
}

void LegHead::OnChange() {
  if (has_lun_) {
    const HeadStatus status = head_->Status();
    lun_.NotePaths();
    lun_.NoteSize(status.superblock.shape().pool().size);
    // A member outlives an unmap, so its LUN does not go by its being retired.
    const bool mapped = status.role != Role::kUnmapped;
    if (std::exchange(was_mapped_, mapped) && !mapped && rig_->member() != nullptr) {
      lun_.Withdraw(/*force=*/true, [this](const Result<>&) { lun_.Restore(); });
    }
    Export();
  }
  on_change_();
}

void LegHead::Retire(bool even_if_mapped, std::function<void(bool gone)> done) {
  const auto may = [this, even_if_mapped] {
    return head_ == nullptr || even_if_mapped ||
           (head_->Status().role == Role::kUnmapped && requests_ == 0);
  };
  if (!may()) return done(false);
  lun_.Withdraw(/*force=*/true, [this, may, done = std::move(done)](const Result<>& withdrawn) {
    if (!withdrawn) {
      LOG_EVERY_T(WARNING, 60) << "cannot withdraw a LUN: " << withdrawn.error().message;
    }
    // The other head may have mapped the pool meanwhile, and be relying on this one's ring.
    if (!withdrawn || !may()) {
      lun_.Restore();
      return done(false);
    }
    Stop([done] { done(true); });
  });
}

void LegHead::Shutdown(std::function<void()> done) {
  shut_down_ = true;
  lun_.Abandon();
  Stop(std::move(done));
}

void LegHead::Stop(std::function<void()> done) {
  if (head_ == nullptr) return done();
  awaiting_stop_.push_back(std::move(done));
  if (awaiting_stop_.size() > 1) return;
  head_->Stop([this] {
    lun_.Detach();
    disk_->Close([this] { Destroy(); });
  });
}

void LegHead::Destroy() {
  earlier_heads_ = Counts();
  head_ = nullptr;
  rig_.reset();
  disk_.reset();
  on_change_();
  for (const auto& done : std::exchange(awaiting_stop_, {})) done();
}

void LegHead::Call(const std::function<void(Head&, Done)>& request, Done done) {
  if (head_ == nullptr || !awaiting_stop_.empty()) {
    return done(Fail("{} runs no head for the pool", parts_.self.name));
  }
  ++requests_;
  request(*head_, [this, done = std::move(done)](const Result<>& result) {
    --requests_;
    done(result);
  });
}

void LegHead::CallMember(const std::function<void(Member&, Done)>& request, Done done) {
  if (head_ != nullptr && rig_->member() == nullptr) return done(Fail("its legs share one disk"));
  Call([&](Head&, Done then) { request(*rig_->member(), std::move(then)); }, std::move(done));
}

void LegHead::Unmap(Done done) {
  if (const Done earlier = std::exchange(unmap_done_, std::move(done))) {
    return earlier(Fail("a later unmap has taken this one's place"));
  }
  Call([](Head& head, Done unmapped) { head.Unmap(std::move(unmapped)); },
       [this](const Result<>& result) { std::exchange(unmap_done_, nullptr)(result); });
}

void LegHead::Accept(const std::string& node, const std::string& topic,
                     std::unique_ptr<rdma::Channel> channel) {
  if (head_ == nullptr || head_->Status().role == Role::kStopped) return;
  if (topic == HeadTopic(record_.definition->uuid)) {
    if (has_lun_) head_->Accept(rdma::Express(parts_.loop, std::move(channel), express_));
  } else if (Member* member = rig_->member()) {
    member->AcceptHead(node, std::move(channel));
  }
}

void LegHead::Export() {
  if (head_ == nullptr || !has_lun_ || !awaiting_stop_.empty()) return;
  const HeadStatus status = head_->Status();
  if (status.superblock.mapped && status.role != Role::kUnmapped) lun_.Export();
}

std::optional<FreedSpace> LegHead::freed_space() const {
  if (head_ == nullptr) return std::nullopt;
  DiscardFacts facts = discards_;
  facts.wanted = record_.definition->discard;
  return JudgeDiscards(facts);
}

void LegHead::NoteDiscardFence(bool fenced) {
  discards_.fenced = fenced;
  Steer();
}

void LegHead::Steer() {
  if (head_ == nullptr) return;
  disk_->PassDiscards(freed_space() == FreedSpace::kReturned);
  const Definition& pool = *record_.definition;
  if (Member* member = rig_->member(); member != nullptr && has_lun_) {
    member->SteerResync({pool.resync_paused, pool.resync_limit});
  }
}

LegCounts LegHead::Counts() const {
  LegCounts counts{made_unix_ms_, parts_.loop.Now() - made_, lun_.traffic(),
                   earlier_heads_.as_master, earlier_heads_.served_as_peer};
  if (head_ == nullptr) return counts;
  const HeadStatus status = head_->Status();
  counts.as_master += status.counts;
  counts.served_as_peer += status.served_as_peer;
  return counts;
}

std::optional<HeadStatus> LegHead::Status() const {
  if (head_ == nullptr) return std::nullopt;
  return head_->Status();
}

}  // namespace brmr
