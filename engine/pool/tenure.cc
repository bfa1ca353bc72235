#include "engine/pool/tenure.h"

#include <glog/logging.h>

namespace brmr {

std::string DescribeLostRing(const Superblock& superblock, NodeId self) {
  return fmt::format(
      "acknowledged writes may exist only in RAM, and the ring on {0} did not survive. Bring back "
      "{1} with its ring. If that is lost for good, `brmr map {2} --accept-data-loss --force` goes "
      "on without the last writes",
      superblock.nodes[self.value], superblock.nodes[(self.value + 1) % superblock.nodes.size()],
      superblock.pool_name);
}

Tenure::Tenure(const Setting& setting, const Superblock& known, std::optional<MapOptions> map)
    : setting_(setting),
      map_(map),
      ring_(setting.parts.ring.bytes),
      gate_(setting.parts.clock, setting.parts.disk, setting.changed),
      beater_(setting.parts.clock, gate_, setting.parts.random(), setting.timeouts.beat(),
              [this] { OnBeat(); }),
      task_(Run(known)) {
  task_.Start();
}

void Tenure::End() {
  gate_.Shut();
  ended_ = true;
  if (!log_) return;
  peer_->Drop("this head has stepped down");
  log_->CancelAll();
}

Task<> Tenure::Run(Superblock known) {
  const HeadParts& parts = setting_.parts;
  const Result<Cursor> head = co_await Recover(known);
  recovery_.reset();
  if (head) {
    const std::vector<std::string>& nodes = known.nodes;
    log_.emplace(LogParts{parts.clock, gate_, ring_, *superblock_, *chunks_}, beater_,
                 setting_.progress,
                 Log::Options{*head, parts.ring.id, parts.arbiter.DeposedHeadSurvives()});
    peer_.emplace(parts, setting_.timeouts, nodes[(setting_.self.value + 1) % nodes.size()], *log_,
                  beater_, setting_.changed);
  } else {
    failure_ = head.error();
  }
  setting_.changed.Notify();
}

Task<Result<Cursor>> Tenure::Recover(const Superblock& known) {
  // The old master is fenced off the store. Until it is off the ring too, it can still acknowledge.
  while (!setting_.loan.Revoke())
    co_await Sleep(setting_.parts.clock, std::chrono::milliseconds(1));

  // Whatever led to the claim may be stale by now. Only what is read from here on counts.
  SuperblockReader reader(gate_, known);
  const Result<FoundSuperblock> found = co_await reader.Read();
  if (!found) co_return Fail("the store {}", found.error().message);
  const Superblock& before = found->superblock;
  if (Result<> allowed = CheckMayRecover(before); !allowed) co_return Fail(allowed);

  chunks_.emplace(gate_, before);
  const Result<> loaded = co_await chunks_->Load();
  if (!loaded) co_return Fail(loaded);

  Recovery& recovery = recovery_.emplace(gate_, ring_, before);
  const Result<Cursor> end = co_await recovery.Scan();
  if (!end) co_return Fail(end);
  if (end->position < before.journaled && !(map_ && map_->accept_data_loss)) {
    co_return Fail(
        "the journal is damaged: it breaks off {} bytes before the end that the store records. "
        "`brmr map {} --accept-data-loss` goes on without the writes from there on",
        before.journaled - end->position, before.pool_name);
  }

  // The new epoch starts on a sector of its own. The pad is of that epoch, so it means nothing
  // unless the superblock gets written too.
  const Epoch epoch = before.epoch + 1;
  const uint64_t salt = setting_.parts.random();
  Appender appender(ring_, epoch, salt, *end);
  appender.PadToSector();
  const Result<> completed = co_await recovery.CompleteJournal(appender.head().position);
  if (!completed) co_return Fail(completed);

  superblock_.emplace(setting_.parts.clock, gate_, *found, [this] { OnSuperblockDurable(); });
  BeginEpoch(epoch, salt, appender.head().position);
  while (!superblock_->settled()) co_await setting_.progress.Wait();
  co_return appender.head();
}

Result<> Tenure::CheckMayRecover(const Superblock& found) const {
  if (!found.mapped && !map_) return Fail("the pool has been unmapped");
  // Arbiters of two kinds know nothing of each other.
  if ((found.mapped ? found.arbiter : map_->arbiter) != setting_.parts.arbiter_kind) {
    return Fail("the pool was mapped with another arbiter than this head has");
  }
  if (CanRecover(found, setting_.parts.ring.id)) return {};
  if (!map_ || !map_->accept_data_loss) return Fail("{}", DescribeLostRing(found, setting_.self));
  LOG(WARNING) << found.pool_name << ": going on without the writes that were only in RAM";
  return {};
}

void Tenure::BeginEpoch(Epoch epoch, uint64_t salt, Position start) {
  Superblock& superblock = superblock_->Edit();
  // A handover names its successor, so one that names the other head was never taken up.
  if (superblock.mapped && superblock.master != setting_.self) {
    succession_.takeovers = 1;
  } else if (superblock.mapped && superblock.handed_over) {
    succession_.handovers = 1;
  }
  superblock.epoch = epoch;
  superblock.master = setting_.self;
  superblock.handed_over = false;
  superblock.salt = salt;
  superblock.epoch_start = start;
  superblock.journaled = start;
  superblock.witnesses.clear();
  if (!map_) return;
  superblock.checked = true;
  superblock.mapped = true;
  superblock.arbiter = map_->arbiter;
  superblock.durability = map_->durability;
  superblock.drained = false;
}

void Tenure::Grow(const Geometry& grown) {
  growth_ = Extend(grown);
  growth_.Start();
}

Task<> Tenure::Extend(Geometry grown) {
  co_await chunks_->Extend(grown);
  superblock_->Edit().geometry = grown;
}

void Tenure::OnBeat() {
  if (!log_) return;
  log_->Advance();
  if (peer_->waiting_for_beat()) setting_.changed.Notify();
}

void Tenure::OnSuperblockDurable() {
  if (log_) log_->MoveTail();
  setting_.progress.Notify();
  setting_.changed.Notify();
}

}  // namespace brmr
