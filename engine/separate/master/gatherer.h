#pragma once

#include <list>
#include <memory>
#include <vector>

#include "engine/layout/code.h"
#include "engine/separate/master/feed.h"

namespace brmr {

// One range, as the records before `as_of` leave it, from several current legs. While it exists no
// leg applies a later record, so all of them show the same instant. Destroying it gives it up.
struct Gathering {
  static constexpr size_t kFromAll = SIZE_MAX;

  struct Asked {
    NodeId leg;
    int ticks = 0;
    std::optional<leg::Fetched> answer;

    [[nodiscard]] bool Is(leg::Fetched::Outcome outcome) const {
      return answer && answer->outcome() == outcome;
    }
  };

  ByteOffset offset;
  uint64_t length = 0;
  Position as_of;
  bool survey = false;
  size_t wanted = 1;  // Answers.
  std::optional<NodeId> without;
  std::function<void()> on_done;  // May destroy it.

  bool done = false;  // It has what it wanted, or no leg is left to ask.
  std::vector<Asked> asked;
  // Bad sectors on several legs can spoil a range in which every stripe is still there. Such a
  // range is gathered again in two halves, down to single sectors.
  std::vector<std::shared_ptr<Gathering>> halves;

  // In order, the gatherings that hold the answers: mostly just this one.
  [[nodiscard]] std::vector<Gathering*> Parts();
  [[nodiscard]] std::vector<Fragment> Fragments() const;
  // The first good one, or null.
  [[nodiscard]] const leg::Fetched* Answer() const;
};

// Asks the legs, and goes round those that fail or are slow.
class Gatherer : Pinned {
 public:
  // `on_bad_range` hears of each read that a leg's disk has failed.
  Gatherer(Clock& clock, Timeouts timeouts, const Code& code, const Feeds& feeds,
           std::function<void(NodeId, ByteOffset, uint64_t length)> on_bad_range);

  // It may be done on return.
  void Start(const std::shared_ptr<Gathering>& gathering);
  // The least position that a gathering needs, or `limit`.
  [[nodiscard]] Position Floor(Position limit);

 private:
  void Pursue(const std::shared_ptr<Gathering>& gathering);
  void PursueAll();
  [[nodiscard]] bool IsWorthSplitting(const Gathering& gathering) const;
  void Split(const std::shared_ptr<Gathering>& gathering);
  [[nodiscard]] std::shared_ptr<Feed> Choose(const Gathering& gathering) const;
  void Ask(const std::shared_ptr<Gathering>& gathering, Feed& feed);
  void OnAnswer(const std::shared_ptr<Gathering>& gathering, size_t index, leg::Fetched& fetched);
  void OnTick();

  Clock& clock_;
  Timeouts timeouts_;
  const Code& code_;
  const Feeds& feeds_;
  std::function<void(NodeId, ByteOffset, uint64_t)> on_bad_range_;
  std::list<std::weak_ptr<Gathering>> open_;
  bool starved_ = false;  // Some gathering waits for room on a channel.
  const std::shared_ptr<void> alive_ = std::make_shared<bool>();
  Timer tick_;
};

}  // namespace brmr
