#include "brmr_tools/watch.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <thread>

#include "brmr_tools/control_client.h"
#include "brmr_tools/output.h"
#include "brmr_tools/repair_report.h"
#include "brmr_tools/report.h"
#include "brmr_tools/screen.h"
#include "brmr_tools/status_report.h"
#include "brmr_tools/text_layout.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using std::chrono::steady_clock;

// How long a frozen node leaves its last word on the screen.
constexpr Duration kPatience = std::chrono::seconds(2);

// The latest look at the node.
class Watcher {
 public:
  Watcher(const std::string& socket, const Invocation& invocation)
      : socket_(socket), invocation_(invocation), due_(steady_clock::now()) {
    Look();
  }

  void Look() {
    Result<control::Reply> fresh =
        ControlCall::Start(socket_, invocation_.request, kPatience).and_then([](ControlCall call) {
          return call.NextReply();
        });
    if (fresh && !fresh->error().empty()) fresh = Fail("{}", fresh->error());
    rates_ = reply_ && fresh ? RatesBetween(*reply_, *fresh) : Rates();
    reply_ = std::move(fresh);
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    unix_ms_ = static_cast<uint64_t>(now / std::chrono::milliseconds(1));
    if (reply_) answered_unix_ms_ = unix_ms_;
    due_ = std::max(due_ + invocation_.interval, steady_clock::now() + invocation_.interval / 2);
  }

  [[nodiscard]] const Result<control::Reply>& reply() const { return reply_; }
  [[nodiscard]] Instant due() const { return due_; }

  [[nodiscard]] std::string AsScreen(Palette palette) const {
    std::string text = palette.Paint(
        Tone::kFaint, fmt::format("{}{}, every {}. Press q to quit.", LocalTime(unix_ms_),
                                  reply_ ? " on " + Printable(reply_->node()) : "",
                                  FormatDuration(invocation_.interval)));
    text += "\n";
    if (!reply_) {
      return text + "\n" +
             palette.Paint(Tone::kBad, "UNKNOWN since " + LocalTime(answered_unix_ms_)) + "\n" +
             Indented(reply_.error().message) +
             Indented("Another node may be serving. This view resumes when this one answers.");
    }
    if (reply_->pools().empty()) return text + "\n" + ReplyAsText(invocation_.action, *reply_);
    // What does not fit on the screen must not be the pool that is in trouble.
    std::vector<const control::PoolStatus*> pools;
    for (const control::PoolStatus& pool : reply_->pools()) pools.push_back(&pool);
    std::ranges::stable_sort(pools, std::greater(), [](const auto* pool) { return ToneOf(*pool); });
    for (const std::string& note : reply_->notes()) text += "Note: " + Printable(note) + "\n";
    for (const auto* pool : pools) text += "\n" + LivePoolAsText(*pool, RatesOf(*pool), palette);
    return text;
  }

  [[nodiscard]] static std::string Heading() {
    return Line("DATE       TIME", {"POOL", "PROTECTION", "MASTER", "LOG%", "RAM_KiB"},
                {"READ/s", "R_KiB/s", "R_p50_us", "R_p99_us"},
                {"WRITE/s", "W_KiB/s", "W_p50_us", "W_p99_us"}, "REASON");
  }

  [[nodiscard]] std::string AsLines() const {
    const std::string time = LocalTime(unix_ms_);
    if (!reply_) {
      return Line(time, {invocation_.request.pool(), "unknown"}, {}, {}, reply_.error().message);
    }
    if (reply_->pools().empty()) return Line(time, {}, {}, {}, "there are no pools");
    std::string text;
    for (const control::PoolStatus& pool : reply_->pools()) {
      std::array<std::string, 5> state = {pool.name(), pool.protection(), pool.master()};
      if (pool.has_log() && pool.sizes().log_size() > 0) {
        state[3] = std::to_string(100 * pool.log().used_bytes() / pool.sizes().log_size());
        state[4] = std::to_string((pool.log().ram_only_bytes() + kKiB - 1) / kKiB);
      }
      const PoolRates* const rates = RatesOf(pool);
      text += Line(time, state, rates != nullptr ? FiguresOf(rates->reads) : Figures(),
                   rates != nullptr ? FiguresOf(rates->writes) : Figures(), Remarks(pool));
    }
    return text;
  }

  [[nodiscard]] std::string AsJson() const { return LookAsJson(unix_ms_, reply_, rates_); }

 private:
  using Figures = std::array<std::string, 4>;

  static std::string Remarks(const control::PoolStatus& pool) {
    const control::LegStatus* leg = SlowestResync(pool);
    if (leg == nullptr) return OneLine(pool.reason());
    return OneLine(
        fmt::format("resyncing {} {}\n{}", leg->node(), ResyncInBrief(pool, *leg), pool.reason()));
  }

  static Figures FiguresOf(const Rate& rate) {
    const auto micros = [](std::optional<Duration> latency) {
      return latency ? fmt::format("{:.1f}", static_cast<double>(latency->count()) / 1000) : "";
    };
    return {FormatIops(rate.iops), fmt::format("{:.0f}", rate.bytes_per_second / kKiB),
            micros(rate.median), micros(rate.p99)};
  }

  // No field is empty or changes its unit, so that awk can take it apart.
  static std::string Line(const std::string& time, const std::array<std::string, 5>& state,
                          const Figures& reads, const Figures& writes, const std::string& reason) {
    const auto field = [](const std::string& text) { return text.empty() ? "-" : Printable(text); };
    std::string line =
        fmt::format("{:19} {:10} {:10} {:8} {:>4} {:>7}", time, field(state[0]), field(state[1]),
                    field(state[2]), field(state[3]), field(state[4]));
    for (const Figures* figures : {&reads, &writes}) {
      for (const std::string& figure : *figures) line += fmt::format(" {:>8}", field(figure));
    }
    return line + " " + field(reason) + "\n";
  }

  [[nodiscard]] const PoolRates* RatesOf(const control::PoolStatus& pool) const {
    const auto found = rates_.find(pool.name());
    return found == rates_.end() ? nullptr : &found->second;
  }

  const std::string& socket_;
  const Invocation& invocation_;
  Instant due_;
  Result<control::Reply> reply_;
  Rates rates_;
  uint64_t unix_ms_ = 0;
  uint64_t answered_unix_ms_ = 0;
};

}  // namespace

Result<> WatchStatus(const std::string& socket, const Invocation& invocation, bool json) {
  Watcher watcher(socket, invocation);
  if (!watcher.reply()) return Fail(watcher.reply());

  if (!json && IsCapableTerminal(STDOUT_FILENO)) {
    const Screen screen;
    const Palette palette = Palette::For(STDOUT_FILENO);
    while (screen.ShowUntil(watcher.AsScreen(palette), watcher.due())) watcher.Look();
    return {};
  }
  for (std::string heading = json ? "" : Watcher::Heading();; heading.clear()) {
    Result<> printed = Print(stdout, heading + (json ? watcher.AsJson() : watcher.AsLines()));
    if (!printed) return printed;
    std::this_thread::sleep_until(watcher.due());
    watcher.Look();
  }
}

}  // namespace brmr::tools
