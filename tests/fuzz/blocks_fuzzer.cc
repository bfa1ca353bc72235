// The CDBs and parameter lists of block commands, and of those that describe a LUN.

#include "target/scsi/block_commands.h"
#include "target/scsi/describe.h"
#include "tests/block_cdbs.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/target/fake_volume.h"

namespace brmr::fuzz {
namespace {

using cdbs::List;
using scsi::Field;
using scsi::Reply;
using scsi::Status;
using scsi::Verb;

constexpr uint64_t kPoolSize = 64 * kKiB;

struct Sent {
  cdbs::Sixteen cdb{};
  List out;
};

// Few values, so that comparisons often succeed.
List TakeBlocks(Input& input, uint64_t count, uint64_t block_size) {
  List data;
  for (; count > 0; --count) data.insert(data.end(), block_size, input.Take<uint8_t>() % 4);
  return data;
}

Sent TakeValid(Input& input, const PoolDevice& device) {
  constexpr std::array<uint8_t, 24> kOpcodes = {0x8a, 0x83, 0x42, 0x89, 0x8b, 0x41, 0x93, 0x0a,
                                                0x2a, 0xae, 0x08, 0x28, 0x88, 0x2f, 0x8f, 0x34,
                                                0x91, 0x9e, 0x84, 0x12, 0x15, 0x55, 0x5a, 0xa3};
  const uint64_t block_size = device.geometry.block_size;
  const auto place = [&] { return input.Below(kPoolSize / block_size); };
  const uint8_t opcode = kOpcodes.at(input.Below(kOpcodes.size()));
  const uint64_t count = input.Below(10);
  if (opcode == 0x83) {
    std::vector<cdbs::Segment> segments(count);
    for (cdbs::Segment& segment : segments) segment = {place(), place(), place() / 2};
    const List list =
        cdbs::CopyParameters(scsi::Designator(device.uuid), segments, input.Take<uint8_t>());
    return {cdbs::ExtendedCopy(list.size()), list};
  }
  if (opcode == 0x42) {
    std::vector<std::pair<uint64_t, uint64_t>> ranges(count);
    for (auto& range : ranges) range = {place(), place() / 2};
    return {cdbs::Unmap(8 + 16 * count), cdbs::UnmapList(ranges)};
  }
  if (opcode == 0x9e) return {cdbs::LbaStatus(place(), 8 * count), {}};
  if (opcode == 0x84) return {cdbs::CopyStatus(input.Take<uint8_t>()), {}};
  if (opcode == 0x12 || opcode == 0x15 || opcode == 0x55 || opcode == 0x5a || opcode == 0xa3) {
    Sent sent{{opcode}, {}};
    std::ranges::copy(AsText(input.Raw(9)), &sent.cdb[1]);
    std::ranges::copy(input.Text(), std::back_inserter(sent.out));
    return sent;
  }
  const uint64_t blocks = opcode == 0x41 || opcode == 0x93 ? 1 : opcode == 0x89 ? 2 * count : count;
  return {cdbs::Blocks(opcode, place(), count), TakeBlocks(input, blocks, block_size)};
}

void Spoil(Input& input, Sent& sent) {
  for (uint64_t times = input.Below(4); times > 0; --times) {
    const uint64_t way = input.Below(3);
    if (way == 0) sent.out.resize(input.Below(2 * sent.out.size() + 1));
    const std::span<uint8_t> bytes = way == 1 ? std::span<uint8_t>(sent.cdb) : sent.out;
    if (way == 0 || bytes.empty()) continue;
    const size_t at = input.Below(bytes.size());
    const size_t width = std::min<size_t>(1 + input.Below(8), bytes.size() - at);
    cdbs::SetField(bytes, at, width, input.Around(Field(bytes, at, width)));
  }
}

// The pool as a plain array, changed as the standards say that a command with GOOD changes it.
struct Model {
  std::span<uint8_t> At(uint64_t block, uint64_t count) {
    CHECK(block <= kPoolSize / block_size && count <= kPoolSize / block_size - block);
    return std::span(bytes).subspan(block * block_size, count * block_size);
  }

  void Apply(Verb verb, const Sent& sent, const List& in) {
    const auto& [cdb, out] = sent;
    const size_t length = scsi::CdbLength(cdb[0]);
    const uint64_t block =
        length == 6 ? Field(cdb, 1, 3) % (1U << 21U) : Field(cdb, 2, length == 16 ? 8 : 4);
    uint64_t count = length == 10 ? Field(cdb, 7, 2) : Field(cdb, length - 6, 4);
    if (length == 6) count = cdb[4] == 0 ? 256 : cdb[4];
    if (verb == Verb::kRead) {
      CHECK(std::equal(in.begin(), in.end(), At(block, count).begin()));
    } else if (verb == Verb::kUnmap && count > 0) {
      for (size_t at = 8; at + 16 <= 8 + Field(out, 2, 2); at += 16) {
        std::ranges::fill(At(Field(out, at, 8), Field(out, at + 8, 4)), 0);
      }
    } else if (verb == Verb::kExtendedCopy && count > 0) {
      Copy(std::span(out).subspan(16 + Field(out, 2, 2), Field(out, 8, 4)));
    } else if (verb == Verb::kWriteSame) {
      const std::span<uint8_t> all = At(block, count > 0 ? count : kPoolSize / block_size - block);
      for (size_t i = 0; i < all.size(); ++i) all[i] = out.empty() ? 0 : out[i % block_size];
    } else if (verb == Verb::kWrite || verb == Verb::kWriteAndVerify || verb == Verb::kOrWrite ||
               verb == Verb::kCompareAndWrite) {
      Write(verb, At(block, count), out);
    }
  }

  void Copy(std::span<const uint8_t> segments) {
    for (size_t at = 0; at < segments.size(); at += 28) {
      const std::span<uint8_t> to = At(Field(segments, at + 20, 8), Field(segments, at + 10, 2));
      std::memmove(to.data(), At(Field(segments, at + 12, 8), to.size() / block_size).data(),
                   to.size());
    }
  }

  static void Write(Verb verb, std::span<uint8_t> to, const List& out) {
    const size_t skipped = verb == Verb::kCompareAndWrite ? to.size() : 0;
    CHECK_GE(out.size(), skipped + to.size());
    CHECK(std::equal(out.data(), out.data() + skipped, to.begin()));
    for (size_t i = 0; i < to.size(); ++i) {
      to[i] = verb == Verb::kOrWrite ? to[i] | out[i] : out[skipped + i];
    }
  }

  void CheckAgainst(const FakePool& pool) const {
    List found(kPoolSize);
    for (const auto& [at, sector] : pool.sectors) std::memcpy(&found[at], &sector, sizeof(sector));
    CHECK(found == bytes);
  }

  uint64_t block_size;
  List bytes = List(kPoolSize);
};

// Nothing if the verb is not one of these.
std::optional<Reply> Describe(Verb verb, const PoolDevice& device, const scsi::Request& request) {
  if (verb == Verb::kInquiry) return Inquiry(device, request);
  if (verb == Verb::kModeSense) return ModeSense(device.geometry, request);
  if (verb == Verb::kModeSelect) return ModeSelect(device.geometry, request);
  if (verb == Verb::kReadCapacity) return ReadCapacity(device.geometry, request);
  if (verb == Verb::kReportPortGroups) return ReportPortGroups(device, request);
  if (verb == Verb::kReportOpcodes) return ReportOpcodes(request);
  return std::nullopt;
}

}  // namespace

void Fuzz(Input& input) {
  const Geometry geometry{.size = kPoolSize,
                          .block_size = input.Flag() ? 4096U : 512U,
                          .log_size = 64 * kKiB,
                          .chunk_size = 16 * kKiB};
  const auto volume = std::make_shared<FakeVolume>(geometry);
  const PoolDevice device{.geometry = geometry, .heads = 2, .volume = volume};
  Model model{geometry.block_size};
  std::optional<Reply> reply;
  scsi::BlockCommands blocks(
      device, [&](void* /*tag*/, const Reply& late) { CHECK(!std::exchange(reply, late)); },
      [&](scsi::Permit& permit) {
        permit.version = volume->state().version;
        return std::optional<Reply>();
      });

  while (!input.empty()) {
    Sent sent = TakeValid(input, device);
    Spoil(input, sent);
    List in(input.Flag() ? input.Below(8 * kKiB) : 16 * kKiB);
    const scsi::Request request{.cdb = sent.cdb,
                                .data_in = std::as_writable_bytes(std::span(in)),
                                .data_out = std::as_writable_bytes(std::span(sent.out))};
    const Verb verb = scsi::VerbOf(sent.cdb);
    volume->stalled = input.Flag();
    volume->pool->state.version += input.Below(2);
    volume->submitted = 0;
    reply = Describe(verb, device, request);
    if (verb >= Verb::kRead && verb <= Verb::kReceiveCopyResults) {
      reply = blocks.Execute(verb, request, {.version = volume->state().version});
      volume->Resume();
      CHECK(reply);
      CHECK(reply->status == Status::kGood || reply->sense == scsi::kMiscompare ||
            volume->submitted == 0);
    }
    if (!reply) continue;
    in.resize(std::min<size_t>(in.size(), reply->in_length));
    if (reply->status == Status::kGood) model.Apply(verb, sent, in);
    CHECK(reply->status == Status::kGood || (reply->sense.key != 0 && in.empty()));
    model.CheckAgainst(*volume->pool);
  }
}

}  // namespace brmr::fuzz
