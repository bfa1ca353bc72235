#include "engine/log/recovery.h"

#include <algorithm>

namespace brmr {
namespace {

constexpr uint64_t kMaxReadAhead = 4 * kMiB;

}  // namespace

Recovery::Recovery(DiskGate& gate, Ring ring, const Superblock& superblock)
    : ring_(ring),
      superblock_(superblock),
      io_(gate),
      buffer_(std::max(kMaxReadAhead, superblock.geometry.MaxTransfer()) + 3 * kSector) {}

Task<Result<Cursor>> Recovery::Scan() {
  Cursor cursor = superblock_.tail;
  journal_end_ = cursor.position;
  // A store that was never mapped has no log, and no salt to tell one from what the disk held.
  if (superblock_.epoch == Epoch(0)) co_return cursor;

  for (;;) {
    Result<ConstBytes> record = Buffered(cursor.position, sizeof(RecordHeader));
    if (record->empty()) record = co_await ReadJournal(cursor.position, sizeof(RecordHeader));
    if (!record) co_return Fail(record);
    const auto header = Load<RecordHeader>(*record);

    bool in_journal = IsExpected(header, cursor, superblock_);
    if (in_journal) {
      record = Buffered(cursor.position, header.checksummed_size());
      if (record->empty())
        record = co_await ReadJournal(cursor.position, header.checksummed_size());
      if (!record) co_return Fail(record);
      in_journal = IsWhole(header, *record);
    }
    if (in_journal) {
      std::memcpy(ring_.At(cursor.position, record->size()).data(), record->data(), record->size());
      if (journal_end_ == cursor.position) journal_end_ = header.next().position;
    } else if (!IsInRing(cursor)) {
      co_return cursor;
    }
    cursor = ring_.HeaderAt(cursor.position).next();
    scanned_ = cursor.position - superblock_.tail.position;
  }
}

bool Recovery::IsInRing(Cursor cursor) const {
  // In an earlier epoch, the ring may hold a deposed master's record where the log has another.
  if (cursor.position < superblock_.epoch_start) return false;
  const RecordHeader header = ring_.HeaderAt(cursor.position);
  return IsExpected(header, cursor, superblock_) &&
         IsWhole(header, ring_.At(cursor.position, header.checksummed_size()));
}

ConstBytes Recovery::Buffered(Position position, uint64_t length) const {
  if (position < buffered_from_ || position + length > buffered_to_) return {};
  return buffer_.bytes().subspan(position - buffered_from_, length);
}

Task<Result<ConstBytes>> Recovery::ReadJournal(Position position, uint64_t length) {
  buffered_from_ = Position(AlignDown(position.value, kSector));
  buffered_to_ =
      std::min(Position(AlignUp(position.value + std::max(length, read_ahead_), kSector)),
               ring_.LapEnd(position));
  read_ahead_ = std::min(kMaxReadAhead, read_ahead_ * 4);  // Most logs are short.
  const int error =
      co_await io_.Read(superblock_.geometry.journal_offset + ring_.OffsetOf(buffered_from_),
                        buffer_.bytes().first(buffered_to_ - buffered_from_));
  if (error != 0) {
    co_return Fail("the journal cannot be read ({}): check the disk and its paths",
                   ErrorText(error));
  }
  co_return Buffered(position, length);
}

Task<Result<>> Recovery::CompleteJournal(Position end) {
  // The sector in which the journal ends belongs to a group whose write never finished, so nothing
  // in it was acknowledged on the journal's word, and it is safe to write again.
  StreamFence();
  for (Position from(AlignDown(journal_end_.value, kSector)); journal_end_ < end;) {
    journal_end_ = std::min(Position(AlignUp(end.value, kSector)), ring_.LapEnd(from));
    co_await io_.WriteDurably(superblock_.geometry.journal_offset + ring_.OffsetOf(from),
                              ring_.At(from, journal_end_ - from));
    from = journal_end_;
  }
  // What was read may have come from the disk's cache, out of a write that was cut short.
  const int error = co_await io_.Flush();
  if (error != 0) {
    co_return Fail("the store cannot be flushed ({}): check the disk and its paths",
                   ErrorText(error));
  }
  co_return Result<>();
}

}  // namespace brmr
