#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "mgmt/control.pb.h"

namespace brmr::tools {

// One kind of command over one interval, through all heads together.
struct Rate {
  double iops = 0;
  double bytes_per_second = 0;
  std::optional<Duration> median;  // These two are absent if no command was done.
  std::optional<Duration> p99;
};

struct PoolRates {
  Rate reads;
  Rate writes;
  // The nodes that are not counted: they did not answer both times, or restarted in between.
  std::vector<std::string> without;
};

// By the pool's name. A pool of which no node is counted has none.
using Rates = std::map<std::string, PoolRates>;

// From two answers to Status.
[[nodiscard]] Rates RatesBetween(const control::Reply& earlier, const control::Reply& later);

// As "3.5", "12041", "47 MiB/s" and "1.2 ms". No latency gives an empty text.
[[nodiscard]] std::string FormatIops(double iops);
[[nodiscard]] std::string FormatThroughput(double bytes_per_second);
[[nodiscard]] std::string FormatLatency(std::optional<Duration> latency);

}  // namespace brmr::tools
