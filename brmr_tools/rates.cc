#include "brmr_tools/rates.h"

#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "brmr_tools/status_report.h"
#include "mgmt/counts.h"

namespace brmr::tools {
namespace {

// Sums the heads' histograms, as their quantiles cannot be combined.
class Tally {
 public:
  void Add(const CommandCounts& before, const CommandCounts& after, double seconds) {
    const auto rise = [](uint64_t from, uint64_t to) { return to - std::min(from, to); };
    for (size_t i = 0; i < latency_.buckets.size(); ++i) {
      const uint64_t commands = rise(before.latency.buckets[i], after.latency.buckets[i]);
      latency_.buckets[i] += commands;
      iops_ += static_cast<double>(commands) / seconds;
    }
    bytes_per_second_ += static_cast<double>(rise(before.bytes, after.bytes)) / seconds;
  }

  [[nodiscard]] Rate rate() const {
    return {iops_, bytes_per_second_, latency_.Quantile(0.5), latency_.Quantile(0.99)};
  }

 private:
  LatencyHistogram latency_;
  double iops_ = 0;
  double bytes_per_second_ = 0;
};

// A leg that did not answer has no counts, which read as zeros.
std::optional<PoolRates> RatesOf(const control::PoolStatus& earlier,
                                 const control::PoolStatus& later) {
  Tally reads;
  Tally writes;
  std::vector<std::string> without;
  size_t heads = 0;
  for (const control::LegStatus& leg : later.legs()) {
    if (!IsHead(later, leg)) continue;
    ++heads;
    const auto same = std::ranges::find(earlier.legs(), leg.node(), &control::LegStatus::node);
    const LegCounts before = same == earlier.legs().end() ? LegCounts{} : Unpack(same->counts());
    const LegCounts after = Unpack(leg.counts());
    if (before.since_unix_ms != after.since_unix_ms || before.elapsed >= after.elapsed) {
      without.push_back(leg.node());
      continue;
    }
    const double seconds = std::chrono::duration<double>(after.elapsed - before.elapsed).count();
    reads.Add(before.traffic.reads, after.traffic.reads, seconds);
    writes.Add(before.traffic.writes, after.traffic.writes, seconds);
  }
  if (without.size() == heads) return std::nullopt;
  return PoolRates{reads.rate(), writes.rate(), std::move(without)};
}

// In the first unit in which the number has three digits at most, each `step` times the last.
std::string Scaled(double number, double step, std::span<const char* const> units) {
  for (; number >= 999.5 && units.size() > 1; units = units.subspan(1)) number /= step;
  return fmt::format("{} {}", FormatIops(number), units.front());
}

}  // namespace

Rates RatesBetween(const control::Reply& earlier, const control::Reply& later) {
  Rates rates;
  for (const control::PoolStatus& pool : later.pools()) {
    const auto same = std::ranges::find(earlier.pools(), pool.uuid(), &control::PoolStatus::uuid);
    if (same == earlier.pools().end()) continue;
    if (auto found = RatesOf(*same, pool)) rates[pool.name()] = std::move(*found);
  }
  return rates;
}

std::string FormatIops(double iops) {
  return fmt::format("{:.{}f}", iops, iops > 0 && iops < 9.95 ? 1 : 0);
}

std::string FormatThroughput(double bytes_per_second) {
  constexpr const char* kUnits[] = {"B/s", "KiB/s", "MiB/s", "GiB/s"};
  return Scaled(bytes_per_second, 1024, kUnits);
}

std::string FormatLatency(std::optional<Duration> latency) {
  constexpr const char* kUnits[] = {"us", "ms", "s"};
  if (!latency) return "";
  return Scaled(std::chrono::duration<double, std::micro>(*latency).count(), 1000, kUnits);
}

}  // namespace brmr::tools
