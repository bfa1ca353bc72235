#include "mgmt/leg/leg_head.h"

#include <glog/logging.h>
#include <sys/random.h>

#include "mgmt/rules/words.h"

namespace brmr {
namespace {

uint64_t RandomNumber() {
  uint64_t number = 0;
  PCHECK(getrandom(&number, sizeof(number), 0) == sizeof(number));
  return number;
}

}  // namespace

std::string HeadTopic(const Uuid& pool) { return "head " + pool.ToString(); }

LegHead::LegHead(const NodeParts& parts, const PoolRecord& record, std::function<void()> on_change)
    : parts_(parts), record_(record), on_change_(std::move(on_change)), lun_(parts, record) {}

Result<> LegHead::Start(const HeadResources& resources) {
  CHECK(!head_);
  if (shut_down_) return Fail("the node is shutting down");
  const Config& config = parts_.config;
  const Definition& pool = *record_.definition;
  const std::optional<NodeId> self = LegOf(pool, parts_.self.name);
  if (!self || record_.superblock->nodes != pool.nodes) {
    return Fail("its store has no leg for a node called {}", parts_.self.name);
  }

  ArbiterOptions options{.kind = resources.arbiter,
                         .fd = resources.store.fd(),
                         .path = resources.store.path(),
                         .pool = pool.uuid,
                         .self = *self};
  if (pool.nodes.size() > 1) {
    options.other_node = pool.nodes[1 - self->value];
    const auto other = config.nodes.find(options.other_node);
    if (other == config.nodes.end()) {
      return Fail("its other node, {}, is not in {}: add it there, and restart", options.other_node,
                  config.path);
    }
    // A head that cannot fence takes it that it cannot have been fenced either.
    if (resources.arbiter == ArbiterKind::kCommand &&
        other->second.fence_command.empty() != parts_.self.fence_command.empty()) {
      return Fail("only one of {} has a fence_command in {}: give one to both, or to neither",
                  ListOf(pool.nodes), config.path);
    }
    options.fence = {other->second.fence_command, config.fence_timeout};
  }
  auto disk = HostDisk::Start(parts_.loop, resources.store);
  if (!disk) return Fail(disk);
  disk_ = std::move(*disk);
  arbiter_ = MakeArbiter(parts_.loop, *disk_, options);
  express_ = {resources.mailbox.get(), parts_.self.name, options.other_node};

  HeadParts head_parts{.clock = parts_.loop,
                       .disk = arbiter_->disk(),
                       .arbiter = *arbiter_,
                       .arbiter_kind = resources.arbiter,
                       .ring = {resources.ring.bytes(), resources.ring.id()},
                       .region = *resources.region,
                       .connect =
                           [this, topic = HeadTopic(pool.uuid)] {
                             return rdma::Express(parts_.loop,
                                                  parts_.transport.Connect(express_.other, topic),
                                                  express_);
                           },
                       .random = RandomNumber,
                       .on_change =
                           [this] {
                             lun_.NotePaths();
                             lun_.NoteSize(head_->Status().superblock.geometry.size);
                             Export();
                             on_change_();
                           },
                       .on_absence = [this] { lun_.DropSessions(); }};
  head_ = Head::Start(std::move(head_parts), *record_.superblock, *self,
                      {config.takeover_timeout, config.disk_timeout});
  discards_ = {.supported = resources.takes_discards,
               .arbiter = resources.arbiter,
               .heads = pool.nodes.size()};
  Steer();
  lun_.Restore();
  lun_.Attach(*head_);
  Export();
  on_change_();
  return {};
}

void LegHead::Retire(bool even_if_mapped, std::function<void(bool gone)> done) {
  const auto may = [this, even_if_mapped] {
    return !head_ || even_if_mapped || (head_->Status().role == Role::kUnmapped && requests_ == 0);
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

void LegHead::Shutdown() {
  shut_down_ = true;
  lun_.Abandon();
  Stop([] {});
}

void LegHead::Stop(std::function<void()> done) {
  if (!head_) return done();
  awaiting_stop_.push_back(std::move(done));
  if (awaiting_stop_.size() > 1) return;
  head_->Stop([this] {
    lun_.Detach();
    disk_->Close([this] { Destroy(); });
  });
}

void LegHead::Destroy() {
  earlier_heads_ = Counts();
  member_ = nullptr;
  head_.reset();
  arbiter_.reset();
  disk_.reset();
  on_change_();
  for (const auto& done : std::exchange(awaiting_stop_, {})) done();
}

void LegHead::Call(const std::function<void(Head&, Done)>& request, Done done) {
  if (!head_ || !awaiting_stop_.empty()) {
    return done(Fail("{} runs no head for the pool", parts_.self.name));
  }
  ++requests_;
  request(*head_, [this, done = std::move(done)](const Result<>& result) {
    --requests_;
    done(result);
  });
}

void LegHead::CallMember(const std::function<void(Member&, Done)>& request, Done done) {
  if (head_ && member_ == nullptr) return done(Fail("its legs share one disk"));
  Call([&](Head&, Done then) { request(*member_, std::move(then)); }, std::move(done));
}

void LegHead::Unmap(Done done) {
  if (const Done earlier = std::exchange(unmap_done_, std::move(done))) {
    return earlier(Fail("a later unmap has taken this one's place"));
  }
  Call([](Head& head, Done unmapped) { head.Unmap(std::move(unmapped)); },
       [this](const Result<>& result) { std::exchange(unmap_done_, nullptr)(result); });
}

void LegHead::Accept(std::unique_ptr<rdma::Channel> channel) {
  if (!head_ || head_->Status().role == Role::kStopped) return;
  head_->Accept(rdma::Express(parts_.loop, std::move(channel), express_));
}

void LegHead::Export() {
  if (!head_ || !awaiting_stop_.empty()) return;
  const HeadStatus status = head_->Status();
  if (status.superblock.mapped && status.role != Role::kUnmapped) lun_.Export();
}

std::optional<FreedSpace> LegHead::freed_space() const {
  if (!head_) return std::nullopt;
  DiscardFacts facts = discards_;
  facts.wanted = record_.definition->discard;
  return JudgeDiscards(facts);
}

void LegHead::NoteDiscardFence(bool fenced) {
  discards_.fenced = fenced;
  Steer();
}

void LegHead::Steer() {
  if (!head_) return;
  disk_->PassDiscards(freed_space() == FreedSpace::kReturned);
  const Definition& pool = *record_.definition;
  if (member_ != nullptr) member_->SteerResync({pool.resync_paused, pool.resync_limit});
}

LegCounts LegHead::Counts() const {
  LegCounts counts{made_unix_ms_, parts_.loop.Now() - made_, lun_.traffic(),
                   earlier_heads_.as_master, earlier_heads_.served_as_peer};
  if (!head_) return counts;
  const HeadStatus status = head_->Status();
  counts.as_master += status.counts;
  counts.served_as_peer += status.served_as_peer;
  return counts;
}

std::optional<HeadStatus> LegHead::Status() const {
  if (!head_) return std::nullopt;
  return head_->Status();
}

}  // namespace brmr
