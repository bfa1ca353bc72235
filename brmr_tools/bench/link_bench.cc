#include "brmr_tools/bench/link_bench.h"

#include <fmt/format.h>

#include <algorithm>
#include <random>

#include "brmr_tools/bench/scratch_link.h"
#include "engine/log/index.h"
#include "engine/log/replica.h"
#include "mgmt/node.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

constexpr Duration kTimeForEach = std::chrono::milliseconds(500);
constexpr size_t kLeastSamples = 200;
constexpr size_t kMostSamples = 200'000;
constexpr size_t kBurst = 20;  // Samples of one kind in a row.

using Times = std::vector<Duration>;

Instant Now() { return std::chrono::steady_clock::now(); }

// The kinds take turns, so that whatever else the hosts do meets all alike. The clock's own cost
// is taken off, as it would flatter their ratio.
template <typename... Kinds>
std::array<Latency, sizeof...(Kinds)> Compare(Kinds... kinds) {
  const auto burst = [](Times& times, auto& work) {
    for (size_t i = 0; i < kBurst; ++i) {
      const Instant start = Now();
      work();
      times.push_back(Now() - start);
    }
  };
  const auto nothing = [] {};
  Times clock;
  std::array<Times, sizeof...(Kinds)> times;
  for (const Instant end = Now() + kTimeForEach;
       clock.size() < kLeastSamples || (clock.size() < kMostSamples && Now() < end);) {
    burst(clock, nothing);
    size_t kind = 0;
    (burst(times[kind++], kinds), ...);
  }
  std::sort(clock.begin(), clock.end());
  std::array<Latency, sizeof...(Kinds)> latencies;
  std::ranges::transform(times, latencies.begin(), [&](Times& one) {
    std::sort(one.begin(), one.end());
    const auto net = [&](size_t percent) {
      return std::max(Duration::zero(), one[one.size() * percent / 100] - clock[clock.size() / 2]);
    };
    return Latency{net(50), net(99)};
  });
  return latencies;
}

// Sends bytes that are in place already.
class RawSender {
 public:
  explicit RawSender(ScratchLink& scratch) : scratch_(scratch) {}

  // Returns once no more than `in_flight` are unconfirmed.
  void Send(uint64_t length, uint64_t in_flight = 0) {
    if (scratch_.failed()) return;
    rdma::Link& link = scratch_.link();
    if (offset_ + length > scratch_.bytes().size()) offset_ = 0;
    if (length > 0) link.Write(std::exchange(offset_, offset_ + length), length);
    link.Confirm();
    ++sent_;
    scratch_.Await([&] { return sent_ - link.confirmed() <= in_flight; });
  }

  uint64_t BytesPerSecond() {
    const Instant start = Now();
    double bytes = 0;
    for (; Now() < start + kTimeForEach && !scratch_.failed(); bytes += kMiB) Send(kMiB, 3);
    Send(0);
    return static_cast<uint64_t>(bytes / std::chrono::duration<double>(Now() - start).count());
  }

 private:
  ScratchLink& scratch_;
  uint64_t offset_ = 0;
  uint64_t sent_ = 0;
};

// Takes a write as far as a master's log does before it acknowledges from RAM, with the same code.
class RecordSender {
 public:
  explicit RecordSender(ScratchLink& scratch)
      : scratch_(scratch),
        ring_(scratch.bytes()),
        appender_(ring_, Epoch(1), /*salt=*/0, Cursor()),
        index_(ring_.size()),
        replica_(ring_, scratch.link(), Position(0)) {
    index_.Prefault();
  }

  void Send(ConstBytes payload) {
    const Change change{RecordKind::kWrite, ByteOffset(random_() * kSector), payload.size(),
                        payload};
    index_.Retire(replica_.placed());
    if (scratch_.failed() || !appender_.MakeRoom(change.size(), replica_.placed())) return;
    index_.Prefetch(change.offset);
    const RecordHeader record = appender_.Append(change);
    replica_.SendWarm(record, payload);
    index_.Insert(record);
    const Position end = record.next().position;
    scratch_.Await([&] {
      replica_.Send(Position(0), end);
      return replica_.placed() == end;
    });
  }

 private:
  ScratchLink& scratch_;
  Ring ring_;
  Appender appender_;
  Index index_;
  Replica replica_;
  std::minstd_rand random_;
};

Result<> Measure(Loop& loop, rdma::Transport& transport, std::span<const uint64_t> sizes,
                 LinkFigures& figures) {
  std::optional<Error> failure;
  const auto for_raw = ScratchLink::Open(loop, transport, figures.node, failure);
  if (!for_raw) return Fail(for_raw);
  const auto for_records = ScratchLink::Open(loop, transport, figures.node, failure);
  if (!for_records) return Fail(for_records);
  RawSender raw(**for_raw);
  RecordSender records(**for_records);

  figures.bytes_per_second = raw.BytesPerSecond();
  figures.round_trip = Compare([&] { raw.Send(0); }).front();
  for (const uint64_t size : sizes) {
    const std::vector<std::byte> payload(size, std::byte{0x5a});
    const auto [bare, acknowledged] =
        Compare([&] { raw.Send(sizeof(RecordHeader) + size); }, [&] { records.Send(payload); });
    figures.writes.push_back({size, bare, acknowledged});
  }
  return failure ? Result<>(tl::unexpected(*failure)) : Result<>();
}

}  // namespace

Result<BenchReport> MeasureLinks(const Config& config, const std::string& self,
                                 const std::string& node, std::vector<uint64_t> sizes) {
  BenchReport report{.self = self, .transport = config.transport};
  std::vector<std::string> others;
  for (const auto& [name, other] : config.nodes) {
    if (name == self) continue;
    others.push_back(name);
    if (node.empty() || node == name) report.links.push_back({.node = name});
  }
  if (others.empty()) return Fail("{} has no other node than {}", Printable(config.path), self);
  if (report.links.empty()) {
    return Fail("{} is none of the other nodes: {}", Quoted(node), fmt::join(others, ", "));
  }
  if (sizes.empty()) sizes = {512, 4 * kKiB, 64 * kKiB};

  Result<rdma::TransportOptions> options = TransportOptionsFor(config, self);
  if (!options) return Fail(options);
  options->nodes[self].port = 0;  // The node itself has its port.
  Loop loop;
  const auto transport = rdma::Transport::Open(loop, std::move(*options));
  if (!transport) return Fail(transport);
  for (LinkFigures& figures : report.links) {
    const Result<> measured = Measure(loop, **transport, sizes, figures);
    if (!measured) figures = {.node = figures.node, .error = measured.error().message};
  }
  return report;
}

}  // namespace brmr::tools
