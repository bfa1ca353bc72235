#include "tests/bench/figures.h"

#include <fmt/format.h>

namespace brmr::bench {

void Report(std::string_view title, std::string_view unit, std::span<Contender> contenders) {
  std::vector<std::string> rows;
  for (auto& [name, turns, latency, cpu_seconds] : contenders) {
    std::string row = fmt::format(R"("name": {:?}, "value": {}, "low": {}, "high": {})", name,
                                  turns.Median(), turns.Percentile(10), turns.Percentile(90));
    if (latency.size() > 0) {
      row += fmt::format(R"(, "commands": {}, "median_us": {}, "p99_us": {})", latency.size(),
                         latency.Median() / 1e3, latency.Percentile(99) / 1e3);
    }
    if (cpu_seconds > 0) {
      row +=
          fmt::format(R"(, "cpu_us": {})", cpu_seconds * 1e6 / static_cast<double>(latency.size()));
    }
    rows.push_back("{" + row + "}");
  }
  fmt::print(R"({{"title": {:?}, "unit": {:?}, "rows": [{}]}})"
             "\n",
             title, unit, fmt::join(rows, ", "));
  std::ignore = std::fflush(stdout);
}

}  // namespace brmr::bench
