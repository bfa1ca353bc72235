// What `brmr bench` prints.
#include "brmr_tools/bench/link_bench.h"
#include "brmr_tools/json_line.h"
#include "brmr_tools/text_layout.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

double Microseconds(Duration time) {
  return std::chrono::duration<double, std::micro>(time).count();
}

std::string Text(Duration time) {
  if (Microseconds(time) < 0.01) return "under 0.01 us";
  return fmt::format("{:.{}f} us", Microseconds(time), Microseconds(time) < 100 ? 2 : 0);
}

std::string Ratio(Duration time, Duration baseline) {
  if (baseline == Duration::zero()) return "";
  return fmt::format("{:.2f}", Microseconds(time) / Microseconds(baseline));
}

Json JsonOf(const Latency& latency) {
  return {{"median_ns", latency.median.count()}, {"p99_ns", latency.p99.count()}};
}

}  // namespace

std::string BenchAsText(const BenchReport& report) {
  std::string text;
  for (const LinkFigures& link : report.links) {
    if (!link.error.empty()) continue;
    Rows rows{{"WRITE", "RAW", "99TH", "ACKNOWLEDGED", "99TH", "RATIO"}};
    for (const auto& [size, raw, acknowledged] : link.writes) {
      rows.push_back({FormatSize(size), Text(raw.median), Text(raw.p99), Text(acknowledged.median),
                      Text(acknowledged.p99), Ratio(acknowledged.median, raw.median)});
    }
    text += fmt::format("{} to {} over {}: a round trip takes {}, and the link carries {}/s\n{}",
                        report.self, link.node, TransportName(report.transport),
                        Text(link.round_trip.median), FormatSize(link.bytes_per_second),
                        Columns(std::move(rows), "  "));
  }
  if (text.empty()) return text;
  text +=
      "RAW is the transport alone, and ACKNOWLEDGED adds brmr's work on a write. Both are "
      "medians.\n";
  if (report.transport == rdma::TransportKind::kShm)
    text += "Over shm there is no network in them.\n";
  return text;
}

std::string BenchAsJson(const BenchReport& report) {
  Json links = Json::array();
  for (const LinkFigures& link : report.links) {
    Json writes = Json::array();
    for (const auto& [size, raw, acknowledged] : link.writes) {
      writes.push_back(
          {{"size", size}, {"raw", JsonOf(raw)}, {"acknowledged", JsonOf(acknowledged)}});
    }
    const bool measured = link.error.empty();
    links.push_back({{"node", link.node},
                     {"error", TextOrNull(link.error)},
                     {"round_trip", measured ? JsonOf(link.round_trip) : Json()},
                     {"bytes_per_second", measured ? Json(link.bytes_per_second) : Json()},
                     {"writes", writes}});
  }
  return Line(
      {{"node", report.self}, {"transport", TransportName(report.transport)}, {"links", links}});
}

}  // namespace brmr::tools
