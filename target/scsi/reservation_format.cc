#include "target/scsi/reservation_format.h"

#include <algorithm>

#include "engine/shared_state.h"

namespace brmr::scsi {
namespace {

constexpr uint8_t kFormat = 1;
constexpr uint8_t kAptplFlag = 1;
constexpr uint8_t kReservedFlag = 2;

constexpr size_t kHeaderSize = 33;
constexpr size_t kNexusSize = 8;  // Both without the name.
constexpr size_t kRecordSize = kNexusSize + 26;
constexpr size_t kRoomForRecords =
    SharedState::kMaxSize - kHeaderSize - (kNexusSize + kMaxInitiatorName + 8);

size_t SizeOf(const NexusRecord& record) { return kRecordSize + record.nexus.initiator.size(); }

void AppendNexus(std::string& bytes, const Nexus& nexus) {
  AppendField(bytes, 1, nexus.head.value);
  AppendField(bytes, 6, nexus.isid);
  AppendField(bytes, 1, nexus.initiator.size());
  bytes += nexus.initiator;
}

// Takes fields off the front. Once one is missing or too large, it is no longer ok.
class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  [[nodiscard]] bool ok() const { return ok_; }
  [[nodiscard]] bool empty() const { return rest_.empty(); }

  uint64_t Number(size_t size, uint64_t largest = UINT64_MAX) {
    uint64_t value = 0;
    for (const char byte : Text(size)) value = value << 8U | static_cast<uint8_t>(byte);
    ok_ = ok_ && value <= largest;
    return value;
  }

  Nexus TakeNexus() {
    const NodeId head(Number(1, 1));
    const uint64_t isid = Number(6);
    return {std::string(Text(Number(1, kMaxInitiatorName))), isid, head};
  }

 private:
  std::string_view Text(size_t size) {
    const std::string_view text = rest_.substr(0, size);
    rest_.remove_prefix(text.size());
    ok_ = ok_ && text.size() == size;
    return text;
  }

  std::string_view rest_;
  bool ok_ = true;
};

bool IsConsistent(Reservations& state) {
  size_t holders = 0;
  for (const NexusRecord& record : state.records) {
    if ((record.holder && record.key == 0) || state.Find(record.nexus) != &record) return false;
    holders += record.holder ? 1 : 0;
  }
  if (!RegistrationsFit(state) || (state.reserved && state.HasRegistrations())) return false;
  if (IsHeldByAll(state.type)) return holders == 0 && state.HasRegistrations();
  return holders == (state.type == ReservationType::kNone ? 0 : 1);
}

}  // namespace

bool RegistrationsFit(const Reservations& state) {
  size_t size = 0;
  for (const NexusRecord& record : state.records) {
    if (record.nexus.initiator.size() > kMaxInitiatorName) return false;
    if (record.key != 0) size += SizeOf(record);
  }
  return size <= kRoomForRecords;
}

void Trim(Reservations& state) {
  std::erase_if(state.records, [](const NexusRecord& record) {
    return record.key == 0 && record.attentions == 0 && record.aborted == 0;
  });
  size_t size = 0;
  for (const NexusRecord& record : state.records) size += SizeOf(record);
  for (auto at = state.records.begin(); size > kRoomForRecords;) {
    at = std::ranges::find(at, state.records.end(), uint64_t{0}, &NexusRecord::key);
    size -= SizeOf(*at);
    at = state.records.erase(at);
  }
}

std::string Encode(const Reservations& state) {
  std::string bytes;
  if (state == Reservations{}) return bytes;
  AppendField(bytes, 1, kFormat);
  AppendField(bytes, 1, (state.aptpl ? kAptplFlag : 0U) | (state.reserved ? kReservedFlag : 0U));
  AppendField(bytes, 1, static_cast<uint8_t>(state.type));
  AppendField(bytes, 4, state.generation);
  AppendField(bytes, 8, state.serial);
  for (const uint64_t count : state.resets) AppendField(bytes, 8, count);
  AppendField(bytes, 2, state.records.size());
  if (state.reserved) {
    AppendNexus(bytes, state.reserved->nexus);
    AppendField(bytes, 8, state.reserved->session);
  }
  for (const NexusRecord& record : state.records) {
    AppendNexus(bytes, record.nexus);
    AppendField(bytes, 8, record.key);
    AppendField(bytes, 1, record.holder ? 1 : 0);
    AppendField(bytes, 1, record.attentions);
    AppendField(bytes, 8, record.raised);
    AppendField(bytes, 8, record.aborted);
  }
  return bytes;
}

std::optional<Reservations> Decode(std::string_view bytes) {
  Reservations state;
  if (bytes.empty()) return state;
  Reader reader(bytes);
  if (reader.Number(1) != kFormat) return std::nullopt;
  const uint64_t flags = reader.Number(1, kAptplFlag | kReservedFlag);
  state.aptpl = (flags & kAptplFlag) != 0;
  if (const uint64_t number = reader.Number(1); number != 0) {
    const std::optional<ReservationType> type = TypeNumbered(number);
    if (!type) return std::nullopt;
    state.type = *type;
  }
  state.generation = static_cast<uint32_t>(reader.Number(4));
  state.serial = reader.Number(8);
  for (uint64_t& count : state.resets) count = reader.Number(8);
  const uint64_t records = reader.Number(2);
  if ((flags & kReservedFlag) != 0) state.reserved = {reader.TakeNexus(), reader.Number(8)};
  while (reader.ok() && state.records.size() < records) {
    state.records.push_back(
        {.nexus = reader.TakeNexus(),
         .key = reader.Number(8),
         .holder = reader.Number(1, 1) == 1,
         .attentions = static_cast<uint8_t>(reader.Number(1, (1U << kAttentions.size()) - 1)),
         .raised = reader.Number(8),
         .aborted = reader.Number(8)});
  }
  if (!reader.ok() || !reader.empty() || !IsConsistent(state)) return std::nullopt;
  return state;
}

}  // namespace brmr::scsi
