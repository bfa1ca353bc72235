// Recovery of the log from the journal and a ring.

#include <array>
#include <deque>

#include "base/crc32c.h"
#include "engine/log/recovery.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/memory_disk.h"

namespace brmr::fuzz {
namespace {

constexpr uint64_t kHeader = 64;

// A small log, which wraps soon, and may be longer than recovery's first read.
Superblock TakeSuperblock(Input& input) {
  const uint32_t block_size = input.Flag() ? 4096 : 512;
  const Position start(AlignDown(input.Around(0) % (uint64_t{1} << 63), kSector));
  return {.geometry = {.size = (1 + input.Below(256)) * block_size,
                       .block_size = block_size,
                       .log_size = 64 * kKiB + input.Below(3) * 4 * kSector,
                       .journal_offset = StoreOffset(kHeaderArea)},
          .epoch = Epoch(1),
          .salt = 1,
          .epoch_start = start,
          .journaled = start,
          .tail = {start, Sequence(input.Take<uint8_t>())}};
}

// The first position that would overwrite the tail's sector.
Position Limit(const Superblock& superblock) {
  return Position(AlignDown(superblock.tail.position.value, kSector)) +
         superblock.geometry.log_size;
}

// Puts a record into `home`, with a checksum that is right for the bytes behind it.
void Forge(RecordHeader header, Position position, Ring home) {
  const uint64_t room = home.LapEnd(position) - position - kHeader;
  const uint32_t crc = Crc32c(home.At(position, kHeader + room)
                                  .subspan(kHeader, std::min<uint64_t>(header.payload_size, room)));
  header.crc = Crc32c(BytesOf(header).subspan(4), crc);
  Put(header, home.At(position, kHeader));
}

bool SuitsItsKind(const RecordHeader& record, const Geometry& geometry) {
  if (record.length == 0) {
    return record.kind == RecordKind::kState
               ? record.payload_size <= SharedState::kMaxSize
               : record.kind == RecordKind::kPad && record.payload_size == 0;
  }
  return record.kind == RecordKind::kFill
             ? record.payload_size == 0 || record.payload_size == geometry.block_size
             : record.kind == RecordKind::kWrite && record.payload_size == record.length;
}

// Any kind of record, with a range of `length` bytes or with none.
RecordHeader TakeRecord(Input& input, uint64_t length, const Geometry& geometry) {
  const bool plain = input.Flag();
  if (length == 0) {
    return {.kind = plain ? RecordKind::kPad : RecordKind::kState,
            .payload_size = plain ? 0U : input.Take<uint16_t>()};
  }
  return {
      .kind = plain ? RecordKind::kWrite : RecordKind::kFill,
      .offset = ByteOffset(input.Below(256) * geometry.block_size),
      .length = length,
      .payload_size = static_cast<uint32_t>(plain ? length : input.Below(2) * geometry.block_size)};
}

// Whatever the bytes were, what recovery returns is safe to apply.
void CheckSafe(Ring ring, const Superblock& superblock, Cursor end) {
  const Geometry& geometry = superblock.geometry;
  CHECK(end.position >= superblock.tail.position && end.position <= Limit(superblock));
  Cursor cursor = superblock.tail;
  while (cursor.position < end.position) {
    const RecordHeader record = ring.HeaderAt(cursor.position);
    CHECK(record.position == cursor.position && record.sequence == cursor.sequence);
    CHECK(record.size % 64 == 0 && record.size >= kHeader + record.payload_size);
    CHECK(record.next().position <= ring.LapEnd(cursor.position));
    CHECK(record.epoch <= superblock.epoch);
    CHECK(cursor.position < superblock.epoch_start || record.salt == superblock.salt);
    CHECK(SuitsItsKind(record, geometry));
    CHECK(__uint128_t{record.offset.value} + record.length <= geometry.size) << "outside the pool";
    CHECK_EQ((record.offset.value | record.length) % geometry.block_size, 0U);
    CHECK_LE(record.payload_size, geometry.MaxTransfer());
    cursor = record.next();
  }
  CHECK(cursor == end);
}

struct Recovered {
  Cursor end;
  Cursor head;  // After the pad.
  Superblock next;
};

// Does what a new master does, and sees that the journal alone then gives the same log.
Recovered Recover(MemoryDisk& journal, Ring ring, const Superblock& superblock, uint64_t salt) {
  Recovery recovery(journal.gate(), ring, superblock);
  const Cursor end = journal.Run(recovery.Scan()).value();
  CheckSafe(ring, superblock, end);

  Superblock next = superblock;
  next.epoch += 1;
  next.salt = salt;
  Appender appender(ring, next.epoch, salt, end);
  appender.PadToSector();
  next.epoch_start = next.journaled = appender.head().position;
  CHECK(journal.Run(recovery.CompleteJournal(next.journaled)));

  const Ring on_disk(journal.bytes());
  for (Position at = next.tail.position; at < next.journaled; at += ring.HeaderAt(at).size) {
    const uint64_t length = kHeader + ring.HeaderAt(at).payload_size;
    CHECK(AsText(on_disk.At(at, length)) == AsText(ring.At(at, length))) << "a gap in the journal";
  }
  return {end, appender.head(), next};
}

// Records with any header at all, and the right checksum.
void FuzzForgedRecords(Input& input) {
  Superblock superblock = TakeSuperblock(input);
  const Geometry& geometry = superblock.geometry;
  superblock.epoch = Epoch(input.Flag() ? 0 : 2);
  superblock.tail.position += input.Below(64) * 64;
  superblock.epoch_start += input.Below(16) * kSector;
  MemoryDisk journal(geometry.journal_offset, geometry.log_size);
  std::vector<std::byte> memory(geometry.log_size);
  const Ring ring(memory);

  const bool unreadable = input.Below(16) == 15;
  for (Cursor cursor = superblock.tail; !input.empty();) {
    RecordHeader header = TakeRecord(input, input.Below(48) * geometry.block_size, geometry);
    header.salt = superblock.salt;
    header.epoch = superblock.epoch;
    header.sequence = cursor.sequence;
    header.position = cursor.position;
    header.size =
        static_cast<uint32_t>(AlignUp(kHeader + header.payload_size, 64) + input.Below(256) * 64);
    auto words = std::bit_cast<std::array<uint64_t, 8>>(header);
    for (uint64_t edits = input.Below(4); edits > 0; --edits) {
      uint64_t& word = words[input.Below(words.size())];
      word = input.Around(word);
    }
    header = std::bit_cast<RecordHeader>(words);
    Forge(header, cursor.position, input.Flag() ? ring : Ring(journal.bytes()));
    cursor = {cursor.position + AlignDown(header.size, 64), cursor.sequence + 1};
  }

  if (!unreadable) return void(Recover(journal, ring, superblock, 2));
  journal.Spoil(geometry.journal_offset +
                AlignDown(ring.OffsetOf(superblock.tail.position), kSector));
  Recovery recovery(journal.gate(), ring, superblock);
  CHECK(!journal.Run(recovery.Scan()) || superblock.epoch == Epoch(0)) << "an error ends the log";
}

// Two heads that write, crash and take over, on homes that lose and damage what they are given.
// What must be recovered is found by comparing bytes with what was written, never by a checksum.
class History {
 public:
  explicit History(Input& input) : input_(input), superblock_(TakeSuperblock(input)) {}

  void Play() {
    constexpr std::array kSteps{&History::Write,    &History::Journal, &History::Send,
                                &History::MoveTail, &History::Tear,    &History::Damage,
                                &History::Imitate,  &History::Crash};
    while (!input_.empty()) (this->*kSteps[input_.Below(kSteps.size())])();
    Crash();
  }

 private:
  struct Written {
    Cursor cursor;
    std::string bytes;  // The header and the payload.
  };

  [[nodiscard]] uint64_t log_size() const { return superblock_.geometry.log_size; }
  [[nodiscard]] Position head() const { return appender_.head().position; }
  Ring master() { return Ring(rings_[master_]); }
  Ring peer() { return Ring(rings_[1 - master_]); }
  Ring journal() { return Ring(disk_.bytes()); }

  // Remembers the record that the master has added at `cursor`, if it has.
  void Note(Cursor cursor) {
    if (cursor == appender_.head()) return;
    const uint64_t length = kHeader + master().HeaderAt(cursor.position).payload_size;
    written_.push_back({cursor, std::string(AsText(master().At(cursor.position, length)))});
  }

  void PadTo(Position end) {
    const Cursor before = appender_.head();
    appender_.PadTo(end);
    Note(before);
  }

  void Copy(Position from, Position to, Ring home) {
    while (from < to) {
      const uint64_t length = std::min(to, home.LapEnd(from)) - from;
      std::memcpy(home.At(from, length).data(), master().At(from, length).data(), length);
      from += length;
    }
  }

  void Write() {
    const Geometry& geometry = superblock_.geometry;
    const uint64_t block = geometry.block_size;
    const uint64_t offset = input_.Below(geometry.size / block) * block;
    const uint64_t most = std::min(geometry.size - offset, geometry.MaxTransfer());
    const std::string payload((1 + input_.Below(most / block)) * block, static_cast<char>(++fill_));
    const uint64_t size = kHeader + payload.size();
    const Position start =
        head() + size <= master().LapEnd(head()) ? head() : master().LapEnd(head());
    if (start + size > Limit(superblock_)) return;
    PadTo(start);
    const Cursor before = appender_.head();
    appender_.Append({RecordKind::kWrite, ByteOffset(offset), payload.size(), AsBytes(payload)});
    Note(before);
  }

  void Journal() {
    PadTo(Position(AlignUp(head().value, kSector)));
    Copy(superblock_.journaled, head(), journal());
    superblock_.journaled = head();
  }

  void Send() { Copy(superblock_.journaled, head(), peer()); }

  void MoveTail() {
    for (uint64_t count = 1 + input_.Below(16); count > 0 && !written_.empty(); --count) {
      const Cursor next = written_.size() > 1 ? written_[1].cursor : appender_.head();
      if (next.position > superblock_.journaled) return;
      superblock_.tail = next;
      written_.pop_front();
    }
  }

  // Any part of what is in flight lands.
  void Tear() {
    const Position from = superblock_.journaled + input_.Below(head() - superblock_.journaled + 1);
    const Position to = from + input_.Below(head() - from + 1);
    Copy(from, to, input_.Flag() ? peer() : journal());
  }

  void Damage() {
    if (written_.empty()) return;
    const Written& record = written_[input_.Below(written_.size())];
    const Ring home = input_.Flag() ? peer() : journal();
    input_.Damage(home.At(record.cursor.position, record.bytes.size()));
  }

  // An old payload lies at the log's end. Its initiator guessed all but the salt.
  void Imitate() {
    if (head() == Limit(superblock_)) return;
    Forge({.kind = RecordKind::kPad,
           .epoch = superblock_.epoch,
           .sequence = appender_.head().sequence,
           .position = head(),
           .size = kHeader},
          head(), input_.Flag() ? peer() : journal());
  }

  static bool Holds(Ring home, const Written& record) {
    return AsText(home.At(record.cursor.position, record.bytes.size())) == record.bytes;
  }

  void Crash() {
    // The ring that is not chosen keeps the records of a deposed master.
    while (!TakeOver()) continue;
  }

  // False if the new master dies too, before it has written its superblock.
  bool TakeOver() {
    if (!input_.Flag()) master_ = 1 - master_;
    if (input_.Flag()) std::memset(rings_[master_].data(), 0, log_size());
    const auto lost = std::ranges::find_if_not(written_, [&](const Written& record) {
      return Holds(journal(), record) ||
             (record.cursor.position >= superblock_.epoch_start && Holds(master(), record));
    });
    const Cursor end = lost == written_.end() ? appender_.head() : lost->cursor;

    const Recovered recovered = Recover(disk_, master(), superblock_, ++salt_);
    CHECK(recovered.end == end) << "the log ends at " << recovered.end.position.value << ", not at "
                                << end.position.value;
    for (auto record = written_.begin(); record != lost; ++record) CHECK(Holds(master(), *record));
    if (input_.Flag()) return false;

    written_.erase(lost, written_.end());
    superblock_ = recovered.next;
    appender_ = Appender(master(), superblock_.epoch, salt_, recovered.head);
    Note(end);
    return true;
  }

  Input& input_;
  Superblock superblock_;
  MemoryDisk disk_{superblock_.geometry.journal_offset, log_size()};
  std::array<std::vector<std::byte>, 2> rings_{std::vector<std::byte>(log_size()),
                                               std::vector<std::byte>(log_size())};
  size_t master_ = 0;
  uint64_t salt_ = superblock_.salt;
  uint8_t fill_ = 0;
  Appender appender_{master(), superblock_.epoch, salt_, superblock_.tail};
  std::deque<Written> written_;  // From the tail on.
};

}  // namespace

void Fuzz(Input& input) {
  if (input.Flag()) return FuzzForgedRecords(input);
  History(input).Play();
}

}  // namespace brmr::fuzz
