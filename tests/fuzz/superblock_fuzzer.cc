// The superblock, the chunk map's pages and the ring's header. Checksums are made here, from the
// offsets in docs/format.md, so that what lies behind them is reached.

#include <array>
#include <map>
#include <set>

#include "base/crc32c.h"
#include "engine/host/ring_header.h"
#include "engine/store/chunk_map.h"
#include "engine/store/superblock_body.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/memory_disk.h"

namespace brmr::fuzz {
namespace {

using Wide = __uint128_t;

void CheckSane(const Geometry& g) {
  CHECK(std::has_single_bit(g.block_size) && g.block_size >= 512 && g.block_size <= 4096);
  CHECK(g.size > 0 && g.size % g.block_size == 0);
  CHECK(g.chunk_size >= g.block_size && g.chunk_size % kSector == 0);
  CHECK_GE(g.MaxTransfer(), g.block_size);
  CHECK_LE(g.log_size, kMaxLogSize);
  CHECK(Wide{g.map_size} / kSector * kChunksPerPage * g.chunk_size >= g.size) << "a short map";

  const std::array<std::pair<StoreOffset, Wide>, 3> areas{{{g.map_offset, Wide{g.map_size} * 2},
                                                           {g.journal_offset, g.log_size},
                                                           {g.data_offset, g.size}}};
  Wide end = kHeaderArea;
  for (const auto& [offset, length] : areas) {
    CHECK(offset.value >= end) << "two areas overlap";
    CHECK_EQ(offset.value % kSector, 0U);
    end = offset.value + length;
  }
  CHECK(end <= INT64_MAX && end == g.StoreSize());
  CHECK(g.map_size % kSector == 0 && g.log_size % kSector == 0);
}

Result<FoundSuperblock> DecodeAlone(ConstBytes slot) { return DecodeSuperblock({slot, {}, {}}); }

void CheckSane(const Membership& membership) {
  CHECK(membership.legs.size() >= kHeads && membership.master.value < kHeads);
  CHECK_EQ(membership.log.start.position.value % kSector, 0U);
  for (const Membership::Leg& leg : membership.legs) CHECK(!leg.current || !leg.node.empty());
  for (const uint64_t counter : {membership.term.value, membership.epoch.value,
                                 membership.log.start.position.value, membership.size}) {
    CHECK_LE(counter, UINT64_MAX - kMaxPoolSize) << "a counter is about to wrap";
  }
  CHECK(DecodeMembership(EncodeMembership(membership)) == membership);
}

void CheckFitsItsLayout(const Superblock& found) {
  if (found.layout == Layout::kShared) {
    CHECK(found.membership.legs.empty() && found.arbiter < ArbiterKind::kEtcd);
    return;
  }
  CHECK(found.nodes.size() >= kHeads && found.leg.value < found.nodes.size());
  CHECK_GE(found.geometry.map_offset.value, kHeaderArea + kSector) << "no room for a change map";
  CHECK_LE(found.promise.value, UINT64_MAX - kMaxPoolSize);
  const Geometry pool = found.shape().pool();
  CHECK(pool.size > 0 && pool.size % pool.block_size == 0 && pool.MaxTransfer() >= pool.block_size);
  CHECK(pool.size <= Wide{found.geometry.size} * std::max(1U, found.striping.data_legs));
  CHECK_LT(found.striping.data_legs, found.nodes.size());
  if (!found.membership.legs.empty()) CheckSane(found.membership);
}

// A head can go on from it.
void CheckUsable(const Superblock& found) {
  CheckSane(found.geometry);
  const uint32_t block_size = found.shape().pool().block_size;  // A leg's may lie in between.
  CHECK(block_size == 512 || block_size == 4096);
  CheckFitsItsLayout(found);
  CHECK_LT(found.master.value, found.nodes.size());
  CHECK(found.tail.position.value % 64 == 0 && found.epoch_start.value % kSector == 0);
  CHECK(found.tail.position <= found.journaled && found.epoch_start <= found.journaled);
  CHECK_LE(found.journaled - found.tail.position, found.geometry.log_size);
  for (const uint64_t counter :
       {found.generation, found.epoch.value, found.tail.sequence.value, found.journaled.value}) {
    CHECK_LE(counter, UINT64_MAX - kMaxPoolSize) << "a counter is about to wrap";
  }

  static std::vector<std::byte> slot(kSuperblockSlot);
  const Result<FoundSuperblock> again = DecodeAlone(EncodeSuperblock(found, slot));
  CHECK(again && again->superblock == found);

  Superblock grown = found;
  grown.generation = grown.epoch.value = grown.salt = grown.tail.sequence.value = UINT64_MAX;
  grown.epoch_start = grown.journaled = grown.tail.position = Position(UINT64_MAX);
  grown.promise.value = grown.rival_promise.value = grown.tracked_from.value = UINT64_MAX;
  if (grown.layout == Layout::kShared) {
    grown.witnesses.resize(std::max(grown.witnesses.size(), grown.nodes.size()));
  } else {
    grown.membership.forks.assign(Membership::kMaxForks, {UINT64_MAX, Epoch(UINT64_MAX)});
  }
  EncodeSuperblock(grown, slot);  // It aborts if the slot is too small.
}

Membership TakeMembership(Input& input) {
  Membership m{.epoch = Epoch(1),
               .legs = {{"san1", {{1}}, true}, {"san2", {{2}}, false, input.Flag()}}};
  const std::array numbers{&m.term.value,
                           &m.epoch.value,
                           &m.master.value,
                           &m.size,
                           &m.log.epoch.value,
                           &m.log.start.position.value,
                           &m.log.start.sequence.value,
                           &m.log.previous.value,
                           &m.log.cut.value};
  for (uint64_t edits = input.Below(8); edits > 0; --edits) {
    const uint64_t field = input.Below(numbers.size() + 4);
    if (field < numbers.size()) *numbers[field] = input.Around(*numbers[field]);
    if (field == numbers.size()) m.legs.resize(1 + input.Below(300), {"node"});
    if (field == numbers.size() + 1)
      m.legs.push_back({std::string(input.Below(200), 'n'), {}, true});
    if (field == numbers.size() + 2) m.forks.resize(input.Below(20), {m.size, m.epoch});
    if (field == numbers.size() + 3) m.arbiter = ArbiterKind::kEtcd;
  }
  return m;
}

// As etcd may hold it.
void FuzzMembership(Input& input) {
  const Membership meant = TakeMembership(input);
  const std::string_view extra = input.Text();
  const std::optional<Membership> found =
      DecodeMembership((input.Flag() ? "" : EncodeMembership(meant)).append(extra));
  if (!found) return;
  CheckSane(*found);
  CHECK(!extra.empty() || found == meant);
  CHECK_EQ(HasDiverged(*found, Membership()), !found->forks.empty());
}

// Starts from a valid superblock, so that few bytes of input make one that is nearly valid.
Superblock TakeSuperblock(Input& input) {
  const Layout layout = input.Flag() ? Layout::kMirror : Layout::kShared;
  Superblock s{.pool_name = "db",
               .layout = layout,
               .nodes = {"san1", "san2"},
               .geometry = PlanGeometry(kGiB, 4096, kDefaultLogSize, layout).value()};
  Geometry& g = s.geometry;
  const std::array numbers{&s.generation,
                           &s.epoch.value,
                           &s.master.value,
                           &s.salt,
                           &s.epoch_start.value,
                           &s.journaled.value,
                           &g.chunk_size,
                           &s.tail.position.value,
                           &g.log_size,
                           &s.tail.sequence.value,
                           &g.map_size,
                           &g.map_offset.value,
                           &g.size,
                           &g.journal_offset.value,
                           &g.data_offset.value,
                           &s.leg.value,
                           &s.striping.size,
                           &s.promise.value,
                           &s.rival_promise.value,
                           &s.tracked_from.value};
  for (uint64_t edits = input.Below(8); edits > 0; --edits) {
    const uint64_t field = input.Below(numbers.size() + 10);
    if (field < numbers.size()) *numbers[field] = input.Around(*numbers[field]);
    if (field == numbers.size()) g.block_size = static_cast<uint32_t>(input.Around(512));
    if (field == numbers.size() + 1) s.pool_name.resize(input.Below(kSuperblockSlot), 'p');
    if (field == numbers.size() + 2) s.nodes.resize(input.Below(300), "node");
    if (field == numbers.size() + 3) s.nodes.emplace_back(input.Below(kSuperblockSlot), 'n');
    if (field == numbers.size() + 4) s.witnesses.resize(input.Below(300), RingId(s.salt));
    if (field == numbers.size() + 5) s.arbiter = static_cast<ArbiterKind>(input.Below(5));
    if (field == numbers.size() + 6) s.membership = TakeMembership(input);
    if (field == numbers.size() + 7) {
      s.layout = Layout::kDisperse;
      s.nodes.resize(6, "node");
      s.Reshape(PlanStriping(kGiB, 4096, kDefaultLogSize, 4, 512).value());
    }
    if (field == numbers.size() + 8) s.striping.data_legs = static_cast<uint32_t>(input.Around(4));
    if (field == numbers.size() + 9)
      s.striping.block_size = static_cast<uint32_t>(input.Around(512));
  }
  if (!s.membership.legs.empty()) s.nodes.clear();
  for (const Membership::Leg& leg : s.membership.legs) s.nodes.push_back(leg.node);
  return s;
}

struct Slot {
  std::vector<std::byte> bytes;  // No longer than need be, so that a read past the end is seen.
  bool newer = false;            // Whole, and of a format that this release must refuse.
};

Slot TakeSlot(Input& input) {
  const Superblock meant = TakeSuperblock(input);
  const std::string_view extra = input.Text();  // Of two values of a field, the later counts.
  const std::string body = (input.Flag() ? "" : EncodeSuperblockBody(meant)).append(extra);
  const auto version = static_cast<uint32_t>(input.Around(kFormatVersion));
  const uint64_t required = input.Around(0);

  Slot slot{std::vector<std::byte>(32 + body.size()), version > kFormatVersion || required > 3};
  if (slot.bytes.size() > kSuperblockSlot) return {};
  const Bytes bytes = slot.bytes;
  std::memcpy(bytes.data(), "brmrSTOR", 8);
  Put(version, bytes.subspan(12));
  Put(static_cast<uint32_t>(body.size()), bytes.subspan(16));
  Put(input.Take<uint32_t>(), bytes.subspan(20));
  Put(required, bytes.subspan(24));
  std::ranges::copy(AsBytes(body), bytes.begin() + 32);
  Put(Crc32c(bytes.subspan(12)), bytes.subspan(8));

  const uint64_t fate = input.Below(4);
  if (fate == 2) input.Damage(bytes);
  if (fate == 3) slot.bytes = {bytes.begin(), bytes.end() - 1 - input.Below(bytes.size())};
  const uint64_t worth = SuperblockLength(slot.bytes);
  CHECK(worth >= kSector && worth <= kSuperblockSlot && worth % kSector == 0);
  const Result<FoundSuperblock> found = DecodeAlone(slot.bytes);
  if (fate >= 2) {
    CHECK(!found) << "a damaged copy counts";
    slot.newer = false;
  } else if (found) {
    CHECK_GE(worth, slot.bytes.size());
    CHECK(!extra.empty() || found->superblock == meant);
  }
  return slot;
}

void FuzzSuperblock(Input& input) {
  std::array<Slot, kSuperblockCopies> slots;
  SuperblockSlots views;
  std::array<std::optional<Superblock>, kSuperblockCopies> copies;
  for (size_t i = 0; i < slots.size(); ++i) {
    if (i == 0 || !input.empty()) slots[i] = i > 0 && input.Flag() ? slots[0] : TakeSlot(input);
    views[i] = slots[i].bytes;
    if (const auto alone = DecodeAlone(views[i])) copies[i] = alone->superblock;
  }

  const Result<FoundSuperblock> found = DecodeSuperblock(views);
  const bool any_whole = std::ranges::any_of(copies, &std::optional<Superblock>::has_value);
  CHECK_EQ(found.has_value(), any_whole && std::ranges::none_of(slots, &Slot::newer));
  if (!found) return;
  CheckUsable(found->superblock);
  CHECK_GT(std::ranges::count(found->current, true), 0);
  for (size_t i = 0; i < slots.size(); ++i) {
    CHECK(!copies[i] || copies[i]->generation <= found->superblock.generation);
    CHECK_EQ(found->current[i], copies[i] == found->superblock);
  }
}

void FuzzGeometry(Input& input) {
  const uint64_t size = input.Around(kGiB);
  const uint64_t log_size = input.Around(kDefaultLogSize);
  const auto block_size = static_cast<uint32_t>(input.Around(512));
  const Layout layout = input.Flag() ? Layout::kMirror : Layout::kShared;
  const Result<Geometry> planned = PlanGeometry(size, block_size, log_size, layout);
  if (!planned) return;
  CHECK(planned->size == size && planned->log_size == log_size && IsSound(*planned));
  CheckSane(*planned);
  CHECK_EQ(LargestPool(planned->StoreSize(), log_size, layout), AlignDown(size, kMiB));

  const uint64_t larger = input.Around(GrowthLimit(*planned));
  if (const Result<Geometry> grown = Grown(*planned, larger)) {
    CHECK(grown->size == larger && larger >= size && IsSound(*grown));
    CheckSane(*grown);
  }
}

// Returns whether the page is still whole.
bool Mistreat(Input& input, MemoryDisk& disk, StoreOffset offset) {
  const Bytes page = disk.At(offset, kSector);
  const uint64_t fate = input.Below(8);
  if (fate == 4) input.Damage(page);
  if (fate == 5) disk.Spoil(offset);
  if (fate == 6) std::memset(page.data(), 0, page.size());
  if (fate == 7) {  // Another page's, or another store's.
    input.Damage(page.subspan(4, 12));
    Put(Crc32c(page.subspan(4)), page);
  }
  return fate < 4;
}

void FuzzChunkMap(Input& input) {
  const uint64_t chunks = 1 + input.Below(3 * kChunksPerPage);
  const uint64_t pages = DivideUp(chunks, kChunksPerPage);
  const Superblock superblock{.store_uuid = {{1, 2, 3}},
                              .geometry = {.size = chunks * kMiB - input.Below(256) * kSector,
                                           .chunk_size = kMiB,
                                           .map_offset = StoreOffset(kHeaderArea),
                                           .map_size = pages * kSector}};
  MemoryDisk disk(superblock.geometry.map_offset, kMapCopies * pages * kSector);

  // The second copy may lack marks: a crash came before it was written.
  std::array<std::set<uint64_t>, kMapCopies> marks;
  for (uint64_t count = input.Below(8); count > 0; --count) {
    const uint64_t chunk = *marks[0].insert(input.Below(chunks)).first;
    if (!input.Flag()) marks[1].insert(chunk);
  }
  std::map<uint64_t, uint64_t> copy_that_counts;
  for (uint64_t copy = 0; copy < kMapCopies; ++copy) {
    for (uint64_t number = 0; number < pages; ++number) {
      const StoreOffset offset = superblock.geometry.map_offset + (copy * pages + number) * kSector;
      const Bytes page = disk.At(offset, kSector);
      Put(static_cast<uint32_t>(number), page.subspan(4));
      Put(Load<uint64_t>(BytesOf(superblock.store_uuid)), page.subspan(8));
      for (const uint64_t chunk : marks[copy]) {
        if (chunk / 32640 == number) page[16 + chunk % 32640 / 8] |= std::byte{1} << chunk % 8;
      }
      Put(Crc32c(page.subspan(4)), page);
      if (Mistreat(input, disk, offset)) copy_that_counts.emplace(number, copy);
    }
  }

  ChunkMap map(disk.gate(), superblock);
  const bool loaded = disk.Run(map.Load()).has_value();
  CHECK_EQ(loaded, copy_that_counts.size() == pages);
  if (!loaded) return;
  for (const uint64_t marked : marks[0]) {
    for (const uint64_t chunk : {marked, (marked + 1) % chunks, (marked + 8) % chunks}) {
      CHECK_EQ(map.bits().Written(chunk), marks[copy_that_counts[chunk / 32640]].contains(chunk));
    }
  }
  const std::string_view both = AsText(disk.bytes());
  CHECK(both.substr(0, pages * kSector) == both.substr(pages * kSector)) << "it was not mended";

  const uint64_t added = input.Below(chunks);
  map.MarkWritten(added);
  disk.Run(map.Save());
  ChunkMap reloaded(disk.gate(), superblock);
  CHECK(disk.Run(reloaded.Load()) && reloaded.bits().Written(added));
}

void FuzzRingHeader(Input& input) {
  RingHeader::Encoded encoded{};
  const Bytes bytes = encoded;
  std::memcpy(bytes.data(), "brmrring", 8);
  std::ranges::copy(input.Raw(56), bytes.begin() + 8);
  const bool has_more = input.Flag();  // As a later version's may.
  if (has_more) input.Damage(bytes.subspan(64));
  const bool foreign = input.Flag();
  if (foreign) input.Damage(bytes.first(8));
  Put(uint32_t{0}, bytes.subspan(12));
  Put(Crc32c(bytes), bytes.subspan(12));

  const std::optional<RingHeader> header = RingHeader::Decode(encoded);
  CHECK_EQ(header.has_value(), !foreign);
  if (!header) return;
  CHECK_EQ(header->version, Load<uint32_t>(bytes.subspan(8)));
  CHECK(header->pool == Load<Uuid>(bytes.subspan(16)));
  CHECK(header->boot_id == Load<Uuid>(bytes.subspan(32)));
  CHECK_EQ(header->log_size, Load<uint64_t>(bytes.subspan(48)));
  CHECK_EQ(header->id.value, Load<uint64_t>(bytes.subspan(56)));
  CHECK(has_more || AsText(header->Encode()) == AsText(encoded));
  input.Damage(bytes);
  CHECK(!RingHeader::Decode(encoded)) << "a damaged header counts";
}

}  // namespace

void Fuzz(Input& input) {
  constexpr std::array kParts{FuzzSuperblock, FuzzGeometry, FuzzChunkMap, FuzzRingHeader,
                              FuzzMembership};
  kParts[input.Below(kParts.size())](input);
}

}  // namespace brmr::fuzz
