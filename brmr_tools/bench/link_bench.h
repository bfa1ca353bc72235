#pragma once

#include <string>
#include <vector>

#include "mgmt/config.h"

// `brmr bench`: what the links from this node cost. It uses no pool, ring or store.
namespace brmr::tools {

struct Latency {
  Duration median{};
  Duration p99{};
};

struct LinkFigures {
  struct Write {
    uint64_t size = 0;
    Latency raw;           // Only the transport: sending as many bytes, and the proof of arrival.
    Latency acknowledged;  // With the checksum, the copy into a ring and its index.
  };

  std::string node;
  std::string error;  // If it is not empty, there are no figures.
  Latency round_trip;
  uint64_t bytes_per_second = 0;
  std::vector<Write> writes;
};

struct BenchReport {
  std::string self;
  rdma::TransportKind transport{};
  std::vector<LinkFigures> links;
};

// Measures the link to `node`, or if that is empty to each other node, in a few seconds for each.
// `sizes` are whole blocks, or none for the usual ones.
[[nodiscard]] Result<BenchReport> MeasureLinks(const Config& config, const std::string& self,
                                               const std::string& node,
                                               std::vector<uint64_t> sizes);

[[nodiscard]] std::string BenchAsText(const BenchReport& report);
[[nodiscard]] std::string BenchAsJson(const BenchReport& report);

}  // namespace brmr::tools
