#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "mgmt/metrics/http_server.h"
#include "mgmt/node_parts.h"
#include "mgmt/rules/facts.h"

namespace brmr::metrics {

// Serves a node's metrics at the address in its config. Sockets and formatting have a thread and a
// loop of their own. All that a scrape asks of the node's loop is a copy of its legs' facts, and
// scrapes that come close together share one. Make, use and destroy it on the node's loop.
class Service : Pinned {
 public:
  using Collect = std::function<std::vector<LegFacts>()>;

  // If it cannot listen, it says so in the log and in `problem`, and keeps trying.
  Service(const NodeParts& parts, Collect collect);
  ~Service();

  // Why there are no metrics. Empty while they are served.
  [[nodiscard]] const std::string& problem() const { return problem_; }

 private:
  // On the node's loop.
  void Listen();
  void HandOverFacts();

  // On the thread.
  void WantPage();
  void AskForFacts();
  void Publish(const std::vector<LegFacts>& legs);

  const NodeParts& parts_;
  const Collect collect_;
  const uint64_t started_unix_ms_ = UnixMilliseconds();
  const std::shared_ptr<void> alive_ = std::make_shared<bool>();
  std::string problem_;
  Timer retry_;

  // The thread's own, while it runs.
  Loop own_loop_;
  std::optional<HttpServer> server_;
  Timer pace_;
  Instant next_page_;
  bool page_wanted_ = false;
  bool ending_ = false;

  std::thread thread_;
};

}  // namespace brmr::metrics
