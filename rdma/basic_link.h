#pragma once

#include <optional>
#include <string>

#include "rdma/region.h"
#include "rdma/roster.h"

namespace brmr::rdma {

inline constexpr std::string_view kWindowGone = "it closed its window, or has stopped";

// A part of a region.
struct Range {
  uint64_t offset = 0;
  uint64_t length = 0;

  [[nodiscard]] bool Within(uint64_t size) const {
    return offset <= size && length <= size - offset;
  }
};

// What the links of all kinds share: their state, their count and the rules for their callbacks.
class BasicLink : public Link {
 public:
  [[nodiscard]] uint64_t confirmed() const final { return confirmed_; }

 protected:
  // The link breaks unless the other node has answered within the handshake timeout.
  BasicLink(const Roster& roster, std::string node, Handlers handlers);

  // False from the moment of Break, while the owner may not have heard of it yet.
  [[nodiscard]] bool ready() const { return state_ == State::kReady; }

  void Answered() { deadline_.Stop(); }
  void CountConfirmed(uint64_t count) { confirmed_ += count; }

  // These call the owner, which may destroy the link.
  void ReportReady();
  void ReportConfirmed() const;

  // Closes the link now, and tells the owner later. Only the first call counts.
  void Break(std::string_view why);

  // Lets go of all that could still move a byte or call back.
  virtual void Close() = 0;

 private:
  enum class State { kAttaching, kReady, kBroken };

  State state_ = State::kAttaching;
  uint64_t confirmed_ = 0;
  std::string node_;
  Handlers handlers_;
  Error why_;
  Timer deadline_;
  Timer report_broken_;
};

}  // namespace brmr::rdma
