#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/latency_histogram.h"

namespace brmr::metrics {

// A label's value may be any bytes. Its name, like a metric's name and help, is the program's own.
using Labels = std::vector<std::pair<std::string_view, std::string>>;

// Writes Prometheus's text format, version 0.0.4.
class Exposition {
 public:
  static constexpr std::string_view kContentType = "text/plain; version=0.0.4; charset=utf-8";

  // Each begins a metric. The samples that are added up to the next one belong to it.
  void Gauge(std::string_view name, std::string_view help) { Begin(name, "gauge", help); }
  void Counter(std::string_view name, std::string_view help) { Begin(name, "counter", help); }
  void Histogram(std::string_view name, std::string_view help) { Begin(name, "histogram", help); }

  void Add(const Labels& labels, uint64_t value);
  // In seconds, with one bucket for each doubling from 1 us on.
  void Add(const Labels& labels, const LatencyHistogram& histogram);

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  void Begin(std::string_view name, std::string_view type, std::string_view help);
  void Line(std::string_view suffix, const Labels& labels, std::string_view value);

  std::string name_;
  std::string text_;
};

}  // namespace brmr::metrics
