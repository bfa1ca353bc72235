#include "mgmt/metrics/exposition.h"

#include "mgmt/text.h"

namespace brmr::metrics {
namespace {

// The format needs UTF-8, and Printable leaves no line feed.
std::string Escaped(std::string_view value) {
  std::string escaped;
  for (const char c : Printable(value)) {
    if (c == '\\' || c == '"') escaped += '\\';
    escaped += c;
  }
  return escaped;
}

// Exact, so that a bound is spelt the same for ever.
std::string Seconds(uint64_t microseconds) {
  std::string text = fmt::format("{}.{:06}", microseconds / 1'000'000, microseconds % 1'000'000);
  text.erase(text.find_last_not_of('0') + 1);
  if (text.back() == '.') text.pop_back();
  return text;
}

}  // namespace

void Exposition::Begin(std::string_view name, std::string_view type, std::string_view help) {
  name_ = name;
  text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, help, type);
}

void Exposition::Add(const Labels& labels, uint64_t value) {
  Line("", labels, std::to_string(value));
}

void Exposition::Add(const Labels& labels, const LatencyHistogram& histogram) {
  Labels bucket = labels;
  std::string& bound = bucket.emplace_back("le", "").second;
  uint64_t so_far = 0;
  for (size_t i = 0; i < LatencyHistogram::kBounded; ++i) {
    so_far += histogram.buckets[i];
    if ((i + 1) % LatencyHistogram::kPerDoubling != 0) continue;
    bound = Seconds(LatencyHistogram::UpperBound(i) / std::chrono::microseconds(1));
    Line("_bucket", bucket, std::to_string(so_far));
  }
  const std::string count = std::to_string(histogram.Count());
  bound = "+Inf";
  Line("_bucket", bucket, count);
  Line("_sum", labels, Seconds(histogram.total_us));
  Line("_count", labels, count);
}

void Exposition::Line(std::string_view suffix, const Labels& labels, std::string_view value) {
  text_.append(name_).append(suffix);
  for (char separator = '{'; const auto& [name, text] : labels) {
    text_ += fmt::format("{}{}=\"{}\"", std::exchange(separator, ','), name, Escaped(text));
  }
  text_.append(labels.empty() ? " " : "} ").append(value).append("\n");
}

}  // namespace brmr::metrics
