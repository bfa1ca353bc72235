#include "tests/sim/sim_disk.h"

#include <glog/logging.h>

namespace brmr::sim {

struct SimDisk::Flight : std::enable_shared_from_this<Flight>, brmr::Pinned {
  Flight(SimDisk& disk, DiskOp& submitted)
      : world(disk.world_),
        shelf(disk.shelf_),
        path(disk.path_),
        process(disk.process_.shared_from_this()),
        tenure(disk.tenure_),
        op(&submitted),
        kind(submitted.kind),
        offset(submitted.offset),
        durable(submitted.durable),
        flush_mark(shelf.platter.mark()),
        boot(path.boots) {}

  [[nodiscard]] bool writes() const {
    return kind == DiskOp::Kind::kWrite || kind == DiskOp::Kind::kZero ||
           kind == DiskOp::Kind::kDiscard;
  }
  [[nodiscard]] bool fenced() const {
    return shelf.arbiter == ArbiterKind::kReservation && shelf.hold &&
           shelf.hold->tenure != *tenure;
  }

  // The disk fetches the bytes as late as it can, which shows up memory that is reused too early.
  void Fetch() {
    if (op == nullptr || !writes()) return;
    for (const ConstBytes piece : kind == DiskOp::Kind::kWrite ? op->from : decltype(op->from)()) {
      bytes.insert(bytes.end(), piece.begin(), piece.end());
    }
    bytes.resize(op->length, std::byte(kind == DiskOp::Kind::kDiscard ? Platter::kDiscarded : 0));
  }

  void Travel(Duration delay) {
    world.After(delay, [self = shared_from_this()] { self->Arrive(); });
  }

  void Arrive() {
    if (over) return;
    if (boot != path.boots && shelf.arbiter != ArbiterKind::kReservation) return End();
    if (path.stalled || (path.writes_stalled && kind != DiskOp::Kind::kRead)) {
      return Travel(world.Between(5ms, 40ms));
    }
    const int error = TakeEffect();
    if (error != 0 && kind == DiskOp::Kind::kRead) ++path.failed_reads;
    End();
    if (op == nullptr) return;
    process->After(Delay(), [finished = op, error] { finished->Finish(error); });
  }

  int TakeEffect() {
    if (kind != DiskOp::Kind::kRead && fenced()) return kFencedError;
    if (kind == DiskOp::Kind::kWrite && offset >= path.full_from) return ENOSPC;
    const bool fails = world.OneIn(path.error_odds);
    Fetch();
    if (writes() && fails && world.OneIn(2)) shelf.platter.Tear(offset, bytes);
    if (kind == DiskOp::Kind::kFlush && fails) shelf.platter.LoseCache();
    if (fails) return EIO;
    if (writes()) shelf.platter.Write(offset, bytes, durable);
    if (op == nullptr) return 0;
    if (kind == DiskOp::Kind::kFlush) shelf.platter.Flush(flush_mark);
    if (kind != DiskOp::Kind::kRead) return 0;
    if (shelf.platter.IsSpoiled(offset, op->length)) return ENODATA;
    shelf.platter.Read(offset, {op->into, op->length});
    return 0;
  }

  void End() {
    over = true;
    tenure.reset();
    if (writes()) --path.writes_in_flight;
  }

  Duration Delay() {
    return world.Between(20us, world.OneIn(200) ? 20 * shelf.slowest : shelf.slowest);
  }

  World& world;
  Shelf& shelf;
  DiskPath& path;
  std::shared_ptr<Process> process;
  std::shared_ptr<uint64_t> tenure;
  DiskOp* op;  // Null once the process is dead.
  DiskOp::Kind kind;
  StoreOffset offset;
  bool durable;
  uint64_t flush_mark;
  uint64_t boot;
  std::vector<std::byte> bytes;
  bool over = false;
};

void SimDisk::Submit(DiskOp& op) {
  const auto aligned = [](const std::byte* memory) {
    return reinterpret_cast<uintptr_t>(memory) % kSector == 0;
  };
  CHECK(op.kind != DiskOp::Kind::kRead || aligned(op.into));
  CHECK(op.kind != DiskOp::Kind::kWrite || op.length <= DiskOp::kMaxGather ||
        (op.from.size() == 1 && aligned(op.from[0].data())));
  flights_.remove_if([](const auto& flight) { return flight.expired(); });
  if (flights_.size() > 128) world_.Violate("a head has unbounded I/O in flight");

  const auto flight = std::make_shared<Flight>(*this, op);
  flights_.push_back(flight);
  if (op.kind == DiskOp::Kind::kRead) ++path_.reads;
  if (flight->writes()) ++path_.writes_in_flight;
  Duration delay = flight->Delay() + path_.lag;
  if (op.kind == DiskOp::Kind::kDiscard) {
    shelf_.discarding_until = std::max(shelf_.discarding_until, world_.now()) + shelf_.per_discard;
    delay += shelf_.discarding_until - world_.now();
  }
  flight->Travel(delay);
}

void SimDisk::Abandon(bool power_lost) {
  for (const auto& weak : flights_) {
    const std::shared_ptr<Flight> flight = weak.lock();
    if (!flight || flight->over) continue;
    flight->Fetch();
    flight->op = nullptr;
    // With a reservation to stop it, a write may linger in the fabric after its host is gone.
    const bool lingers =
        !power_lost || (shelf_.arbiter == ArbiterKind::kReservation && world_.OneIn(2));
    if (lingers && flight->writes()) continue;
    if (flight->writes() && !flight->fenced() && world_.OneIn(2)) {
      shelf_.platter.Tear(flight->offset, flight->bytes);
    }
    flight->End();
  }
}

void SimArbiter::Acquire(Claim claim, Verdict done) {
  // Deciding and hearing of it are apart, so that a freeze or a rival can come between them.
  process_.After(world_.Between(20us, 5ms), [this, claim, done = std::move(done)] {
    const Result<bool> verdict = Decide(claim);
    if (verdict != false) {
      world_.Trace("node {} claim {}: {}", node_, static_cast<int>(claim),
                   verdict ? "acquired" : verdict.error().message);
    }
    process_.After(world_.Between(20us, 5ms), [done, verdict] { done(verdict); });
  });
}

Result<bool> SimArbiter::Decide(Claim claim) {
  std::optional<Shelf::Hold>& hold = shelf_.hold;
  if (shelf_.arbiter == ArbiterKind::kReservation) {
    if (path_.stalled || world_.OneIn(path_.error_odds)) return Fail("no path answers");
    const bool others = hold && hold->node != node_;
    if (others && hold->tenure != Shelf::kVacant && claim != Claim::kByForce) return false;
    other_may_write_ = hold && !(others && hold->tenure == Shelf::kVacant);
  } else {
    if (claim == Claim::kByForce && (!fence_.power_off_other || fence_.fails)) {
      return Fail("the fence command failed");
    }
    if (claim == Claim::kByForce) fence_.power_off_other();
    if (shelf_.arbiter == ArbiterKind::kCommand)
      return claim != Claim::kIfFree && path_.writes_in_flight == 0;
    if (hold && !hold->open_file.expired()) return false;
  }
  *tenure_ = ++shelf_.tenures;
  hold = Shelf::Hold{node_, *tenure_, tenure_};
  return true;
}

void SimArbiter::Release(std::function<void()> done) {
  if (path_.writes_in_flight > 0 && shelf_.arbiter != ArbiterKind::kReservation) {
    world_.Violate("a head let go of the store with a write in flight");
  }
  process_.After(world_.Between(20us, 5ms), [this, done = std::move(done)] {
    const bool reaches = shelf_.arbiter == ArbiterKind::kLock || !path_.stalled;
    if (reaches && shelf_.hold && shelf_.hold->tenure == *tenure_) {
      shelf_.hold->tenure = Shelf::kVacant;
      if (!other_may_write_) shelf_.hold.reset();
    }
    done();
  });
}

std::string SimArbiter::WhyNoFence() const {
  const bool can = shelf_.arbiter == ArbiterKind::kReservation || fence_.power_off_other;
  return can ? "" : "no fence command is configured";
}

}  // namespace brmr::sim
