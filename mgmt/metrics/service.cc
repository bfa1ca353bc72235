#include "mgmt/metrics/service.h"

#include <glog/logging.h>

#include <algorithm>

#include "base/thread.h"
#include "mgmt/metrics/page.h"
#include "rdma/socket.h"

namespace brmr::metrics {
namespace {

constexpr Duration kRetryInterval = std::chrono::seconds(2);
constexpr Duration kLeastBetweenPages = std::chrono::milliseconds(100);

}  // namespace

Service::Service(const NodeParts& parts, Collect collect)
    : parts_(parts),
      collect_(std::move(collect)),
      retry_(parts.loop, [this] { Listen(); }),
      pace_(own_loop_, [this] { AskForFacts(); }) {
  Listen();
}

Service::~Service() {
  if (!thread_.joinable()) return;
  own_loop_.Post([this] { ending_ = true; });
  thread_.join();
}

void Service::Listen() {
  const auto address = rdma::SocketAddress::Parse(*parts_.self.metrics);
  Result<Fd> listener = address.and_then(rdma::Listen);
  if (listener) {
    server_.emplace(own_loop_, std::move(*listener), [this] { WantPage(); });
    try {
      thread_ = StartThread("brmr-metrics", [this] {
        while (!ending_) own_loop_.RunOnce(std::chrono::hours(1));
      });
      problem_.clear();
      LOG(INFO) << "metrics are at http://" << address->ToString() << "/metrics";
      return;
    } catch (const std::system_error& error) {
      server_.reset();
      listener = Fail("cannot start a thread: {}", error.what());
    }
  }
  const std::string problem =
      fmt::format("{} serves no metrics: {}", parts_.self.name, listener.error().message);
  LOG_IF(WARNING, problem != problem_) << problem;
  problem_ = problem;
  retry_.Start(kRetryInterval);
}

void Service::HandOverFacts() {
  own_loop_.Post([this, legs = collect_()] { Publish(legs); });
}

void Service::WantPage() {
  if (std::exchange(page_wanted_, true)) return;
  pace_.Start(std::max(Duration::zero(), next_page_ - own_loop_.Now()));
}

void Service::AskForFacts() {
  parts_.loop.Post([this, alive = std::weak_ptr(alive_)] {
    if (!alive.expired()) HandOverFacts();
  });
}

void Service::Publish(const std::vector<LegFacts>& legs) {
  server_->Publish(RenderPage(parts_.config, parts_.self.name, started_unix_ms_, legs));
  page_wanted_ = false;
  next_page_ = own_loop_.Now() + kLeastBetweenPages;
}

}  // namespace brmr::metrics
