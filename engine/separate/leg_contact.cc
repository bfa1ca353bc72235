#include "engine/separate/leg_contact.h"

namespace brmr {
namespace {

constexpr size_t kMaxFetches = 256;
constexpr uint64_t kMaxFetchedBytes = 2 * rdma::Channel::kMaxMessage;

}  // namespace

LegContact::LegContact(Clock& clock, Timeouts timeouts, std::string node, Wire::Connect connect,
                       LegServer* own, std::function<void()> on_news)
    : node_(std::move(node)),
      own_(own),
      on_news_(std::move(on_news)),
      wire_(clock, timeouts, std::move(connect),
            {.on_message = [this](leg::Message& message) { OnMessage(message); },
             .on_lost = [this] { OnLost(); }}) {}

LegContact::Answer LegContact::Ask(leg::Request request) {
  leg::Message message;
  *message.mutable_request() = std::move(request);
  wire_.Send(std::move(message));
  return asked_.emplace_back(std::make_shared<Answer::element_type>());
}

bool LegContact::HasRoom(uint64_t bytes) const {
  return fetching_.size() < kMaxFetches && fetching_bytes_ + bytes <= kMaxFetchedBytes;
}

void LegContact::Fetch(leg::Fetch fetch, OnFetched done) {
  fetch.set_id(next_fetch_++);
  const uint64_t bytes = fetch.survey() ? 0 : fetch.length();
  fetching_[fetch.id()] = {bytes, std::move(done)};
  fetching_bytes_ += bytes;
  if (own_ != nullptr && !own_->local_loan().expired() && own_->log() != nullptr) {
    return own_->log()->Fetch(fetch, [this](leg::Fetched& fetched) { OnAnswer(fetched); });
  }
  leg::Message message;
  *message.mutable_fetch() = std::move(fetch);
  wire_.Send(std::move(message));
}

void LegContact::OnMessage(leg::Message& message) {
  if (message.has_report()) return OnReport(message.report());
  if (message.has_fetched()) return OnAnswer(*message.mutable_fetched());
  if (message.has_progress() && on_progress) {
    return std::function(on_progress)(message.progress());  // It may end the conversation.
  }
  if (!message.has_reply() || asked_.empty()) return;
  std::optional<Result<leg::Reply>>& answer = *asked_.front();
  if (message.reply().error().empty()) {
    answer = std::move(*message.mutable_reply());
  } else {
    answer = Fail("{}", message.reply().error());
  }
  asked_.pop_front();
  on_news_();
}

void LegContact::OnReport(const leg::Report& report) {
  const std::optional<Uuid> store = Uuid::FromBytes(report.store_uuid());
  const std::optional<Membership> membership =
      report.membership().empty() ? Membership() : DecodeMembership(report.membership());
  if (!store || !membership || report.promise() >= kMaxCount) {
    return Drop("it sent a malformed report");
  }
  report_ = {.run = report.run(),
             .store = *store,
             .place = NodeId(report.place()),
             .membership = *membership,
             .promise = Term(report.promise()),
             .led = report.led(),
             .trouble = report.trouble(),
             .durability = report.durability_disk() ? Durability::kDisk : Durability::kRam,
             .drained = report.drained(),
             .incomplete = report.incomplete(),
             .rival_promise = Term(report.rival_promise())};
  on_news_();
}

void LegContact::OnAnswer(leg::Fetched& fetched) {
  const auto asked = fetching_.extract(fetched.id());
  if (!asked) return;
  fetching_bytes_ -= asked.mapped().bytes;
  if (fetched.outcome() == leg::Fetched::DONE && fetched.data().size() != asked.mapped().bytes) {
    fetched.set_outcome(leg::Fetched::FAILED);
  }
  asked.mapped().done(fetched);
}

void LegContact::OnLost() {
  const bool had_report = std::exchange(report_, std::nullopt).has_value();
  ++conversation_;
  on_progress = nullptr;
  for (const Answer& answer : std::exchange(asked_, {})) *answer = Fail("{}", why_lost());
  fetching_bytes_ = 0;
  for (const auto& [id, fetching] : std::exchange(fetching_, {})) {
    leg::Fetched failed;
    fetching.done(failed);
  }
  if (had_report) on_news_();
}

LegReports ReportsOf(const LegContacts& contacts) {
  LegReports reports;
  for (const auto& contact : contacts)
    reports.push_back(contact ? contact->report() : std::nullopt);
  return reports;
}

}  // namespace brmr
