#include "rdma/basic_link.h"

namespace brmr::rdma {

BasicLink::BasicLink(const Roster& roster, std::string node, Handlers handlers)
    : node_(std::move(node)),
      handlers_(std::move(handlers)),
      deadline_(roster.loop,
                [this] { Break("it did not answer in time; check the node and the network"); }),
      report_broken_(roster.loop, [this] {
        const Error why = std::move(why_);
        if (const auto on_broken = handlers_.on_broken) on_broken(why);
      }) {
  deadline_.Start(roster.handshake_timeout);
}

void BasicLink::ReportReady() {
  Answered();
  state_ = State::kReady;
  if (const auto on_ready = handlers_.on_ready) on_ready();
}

void BasicLink::ReportConfirmed() const {
  if (const auto on_confirmed = handlers_.on_confirmed) on_confirmed();
}

void BasicLink::Break(std::string_view why) {
  if (state_ == State::kBroken) return;
  why_.message = ready() ? fmt::format("the link to {} broke: {}", node_, why)
                         : fmt::format("cannot link to {}: {}", node_, why);
  state_ = State::kBroken;
  deadline_.Stop();
  Close();
  report_broken_.Start({});
}

}  // namespace brmr::rdma
