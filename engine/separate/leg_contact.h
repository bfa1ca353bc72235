#pragma once

#include <deque>
#include <map>
#include <memory>

#include "engine/separate/leg/leg_server.h"
#include "engine/separate/leg_report.h"
#include "engine/separate/wire.h"

namespace brmr {

// A head's conversation with one leg, whatever the head's role.
class LegContact : Pinned {
 public:
  // Filled in once the leg has answered, or never will.
  using Answer = std::shared_ptr<std::optional<Result<leg::Reply>>>;

  // `own` is the leg, if it is on this node. `on_news` follows a report, an answer or a loss.
  LegContact(Clock& clock, Timeouts timeouts, std::string node, Wire::Connect connect,
             LegServer* own, std::function<void()> on_news);

  [[nodiscard]] const std::string& node() const { return node_; }
  [[nodiscard]] LegServer* own() const { return own_; }
  // Nothing while there is no conversation.
  [[nodiscard]] const std::optional<LegReport>& report() const { return report_; }
  [[nodiscard]] const std::string& why_lost() const { return wire_.why_lost(); }
  // Changes whenever a conversation ends.
  [[nodiscard]] uint64_t conversation() const { return conversation_; }

  // These three need report().
  [[nodiscard]] Answer Ask(leg::Request request);
  void Send(leg::Message message) { wire_.Send(std::move(message)); }
  // Calls back once, perhaps at once.
  void Fetch(leg::Fetch fetch, OnFetched done);
  // Whether a fetch of so many bytes stays within what the channel can queue.
  [[nodiscard]] bool HasRoom(uint64_t bytes) const;

  void Drop(std::string why) { wire_.Drop(std::move(why)); }
  void Close() { wire_.Close(); }

  std::function<void(const leg::Progress&)> on_progress;  // Forgotten with the conversation.

 private:
  struct Fetching {
    uint64_t bytes;
    OnFetched done;
  };

  void OnMessage(leg::Message& message);
  void OnReport(const leg::Report& report);
  void OnAnswer(leg::Fetched& fetched);
  void OnLost();

  std::string node_;
  LegServer* own_;
  std::function<void()> on_news_;
  std::optional<LegReport> report_;
  uint64_t conversation_ = 0;
  std::deque<Answer> asked_;
  std::map<uint64_t, Fetching> fetching_;
  uint64_t fetching_bytes_ = 0;
  uint64_t next_fetch_ = 0;
  Wire wire_;
};

// By place. Null in a free one.
using LegContacts = std::vector<std::shared_ptr<LegContact>>;

[[nodiscard]] LegReports ReportsOf(const LegContacts& contacts);

}  // namespace brmr
