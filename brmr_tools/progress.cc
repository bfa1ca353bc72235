#include "brmr_tools/progress.h"

#include <unistd.h>

#include <algorithm>

#include "brmr_tools/repair_report.h"
#include "brmr_tools/text_layout.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using std::chrono::milliseconds;
using std::chrono::steady_clock;

constexpr Duration kQuietStart = milliseconds(500);
constexpr Duration kInterval = milliseconds(250);
constexpr Duration kGlance = milliseconds(10);
constexpr Duration kStatusPatience = std::chrono::seconds(2);

}  // namespace

void StatusLine::Show(const std::string& text) {
  // A job in the background keeps out of the way.
  const pid_t foreground = tcgetpgrp(STDERR_FILENO);
  if ((text.empty() && width_ == 0) || (foreground >= 0 && foreground != getpgrp())) return;
  const size_t room = SizeOf(STDERR_FILENO).columns - 1;
  const std::string row =
      WidthOf(text) <= room ? text : Wrap(text, room - std::min<size_t>(room, 3)).front() + "...";
  const size_t stale = std::min(room, std::exchange(width_, WidthOf(row)));
  WriteTo(STDERR_FILENO, fmt::format("\r{:{}}\r{}", "", stale, row));
}

std::string Progress::Describe(const control::PoolStatus& pool) {
  return Printable(Doing(pool) + (pool.reason().empty() ? "" : "; " + OneLine(pool.reason())));
}

std::string Progress::Doing(const control::PoolStatus& pool) {
  for (const control::LegStatus& leg : pool.legs()) {
    if (leg.role() != "recovering") continue;
    return fmt::format("{} is recovering the log: {} of at most {}", leg.node(),
                       FormatSize(leg.recovered_bytes()), FormatSize(pool.sizes().log_size()));
  }
  const control::LogStatus& log = pool.log();
  if (request_.has_wait()) {
    if (pool.state() == "unmapped") return "waiting for it to be mapped";
    if (const control::LegStatus* leg = SlowestResync(pool)) {
      return fmt::format("resyncing {} {}", leg->node(), ResyncInBrief(pool, *leg));
    }
    return fmt::format("waiting, {} of {} legs are current",
                       std::ranges::count(pool.legs(), "current", &control::LegStatus::state),
                       pool.legs_size());
  }
  if (request_.has_unmap() && log.used_bytes() > 0) {
    return WorkOff("applying the log", log.used_bytes());
  }
  const bool leaves_ram = request_.has_drain() || request_.has_switchover() ||
                          request_.pool_set().settings().durability() == "disk";
  if (leaves_ram && log.ram_only_bytes() > 0) {
    return WorkOff("writing RAM to the journal", log.ram_only_bytes());
  }
  if (request_.has_switchover() && log.used_bytes() > 0) {
    return WorkOff("applying the log", log.used_bytes());
  }
  if (pool.state() != "unmapped" && pool.master().empty()) return "waiting for a master";
  const auto missing = std::ranges::find(pool.legs(), "", &control::LegStatus::role);
  return "waiting for " + (missing != pool.legs().end() ? missing->node() : "the disk");
}

std::string Progress::WorkOff(std::string_view work, uint64_t bytes_left) {
  most_left_ = std::max(most_left_, bytes_left);
  return fmt::format("{} {}, {} left", work, Bar(most_left_ - bytes_left, most_left_),
                     FormatSize(bytes_left));
}

void ShowProgress(const ControlCall& call, const std::string& socket,
                  const control::Request& request) {
  if (request.has_status() || request.has_events() || isatty(STDERR_FILENO) == 0) return;
  const Instant began = steady_clock::now();
  control::Request status;
  status.set_pool(request.pool());
  status.mutable_status();
  Progress progress(request);
  StatusLine line;
  for (Duration pause = kQuietStart; call.IsPendingAfter(pause); pause = kInterval) {
    Result<ControlCall> query = ControlCall::Start(socket, status, kStatusPatience);
    const Instant deadline = steady_clock::now() + kStatusPatience;
    while (query && query->IsPendingAfter(kGlance) && steady_clock::now() < deadline) {
      if (!call.IsPendingAfter(Duration::zero())) return;
    }
    if (!query || query->IsPendingAfter(Duration::zero())) return;
    const Result<control::Reply> reply = query->NextReply();
    if (!reply) return;
    // A pool that is being created has no status yet.
    line.Show(fmt::format(
        "{} ({}s): {}", Printable(request.pool()),
        (steady_clock::now() - began) / std::chrono::seconds(1),
        reply->pools().empty() ? "waiting for its nodes" : progress.Describe(reply->pools(0))));
  }
}

}  // namespace brmr::tools
