#include "engine/separate/master/gatherer.h"

#include <algorithm>

namespace brmr {
namespace {

constexpr int kTicksOfPatience = 2;

}  // namespace

std::vector<Gathering*> Gathering::Parts() {
  std::vector<Gathering*> parts;
  for (std::vector<Gathering*> ahead{this}; !ahead.empty();) {
    Gathering* next = ahead.back();
    ahead.pop_back();
    if (next->halves.empty()) {
      parts.push_back(next);
    } else {
      ahead.insert(ahead.end(), {next->halves[1].get(), next->halves[0].get()});
    }
  }
  return parts;
}

std::vector<Fragment> Gathering::Fragments() const {
  std::vector<Fragment> fragments;
  for (const Asked& one : asked) {
    if (one.Is(leg::Fetched::DONE)) fragments.push_back({one.leg, AsBytes(one.answer->data())});
  }
  return fragments;
}

const leg::Fetched* Gathering::Answer() const {
  for (const Asked& one : asked) {
    if (one.Is(leg::Fetched::DONE)) return &*one.answer;
  }
  return nullptr;
}

Gatherer::Gatherer(Clock& clock, Timeouts timeouts, const Code& code, const Feeds& feeds,
                   std::function<void(NodeId, ByteOffset, uint64_t)> on_bad_range)
    : clock_(clock),
      timeouts_(timeouts),
      code_(code),
      feeds_(feeds),
      on_bad_range_(std::move(on_bad_range)),
      tick_(clock, [this] { OnTick(); }) {}

void Gatherer::Start(const std::shared_ptr<Gathering>& gathering) {
  while (!open_.empty() && open_.front().expired()) open_.pop_front();
  open_.push_back(gathering);
  if (!tick_.running()) tick_.Start(timeouts_.beat() / kTicksOfPatience);
  Pursue(std::shared_ptr(gathering));
}

Position Gatherer::Floor(Position limit) {
  open_.remove_if([&](const std::weak_ptr<Gathering>& weak) {
    const std::shared_ptr<Gathering> gathering = weak.lock();
    if (gathering) limit = std::min(limit, gathering->as_of);
    return gathering == nullptr;
  });
  return limit;
}

void Gatherer::Pursue(const std::shared_ptr<Gathering>& gathering) {
  while (!gathering->done && gathering->halves.empty()) {
    size_t good = 0;
    size_t prompt = 0;
    size_t pending = 0;
    for (const Gathering::Asked& one : gathering->asked) {
      if (one.Is(leg::Fetched::DONE)) ++good;
      if (!one.answer) ++pending;
      if (!one.answer && one.ticks < kTicksOfPatience) ++prompt;
    }
    const std::shared_ptr<Feed> next =
        good + prompt < gathering->wanted ? Choose(*gathering) : nullptr;
    if (next == nullptr) {
      if (pending == 0 && IsWorthSplitting(*gathering)) return Split(gathering);
      gathering->done = good >= gathering->wanted || pending == 0;
      if (gathering->done) gathering->on_done();
      return;
    }
    if (!next->contact().HasRoom(gathering->survey ? 0 : gathering->length)) {
      starved_ = true;
      return;
    }
    Ask(gathering, *next);
  }
}

void Gatherer::PursueAll() {
  starved_ = false;
  for (const std::weak_ptr<Gathering>& weak : std::vector(open_.begin(), open_.end())) {
    if (const std::shared_ptr<Gathering> gathering = weak.lock()) Pursue(gathering);
  }
}

// With one bad leg, a smaller range would only find the same sector lost. A leg that is left out
// counts as bad, since that is why it is.
bool Gatherer::IsWorthSplitting(const Gathering& gathering) const {
  const auto count = [&](leg::Fetched::Outcome outcome) {
    return static_cast<size_t>(std::ranges::count_if(
        gathering.asked, [&](const Gathering::Asked& one) { return one.Is(outcome); }));
  };
  const size_t good = count(leg::Fetched::DONE);
  const size_t bad = count(leg::Fetched::BAD_BLOCK);
  const uint64_t sectors = DivideUp(gathering.offset.value % kSector + gathering.length, kSector);
  return sectors > 1 && good < code_.needed() && good + bad >= code_.needed() &&
         bad >= (gathering.without ? 1 : 2);
}

void Gatherer::Split(const std::shared_ptr<Gathering>& gathering) {
  const ByteOffset end = gathering->offset + gathering->length;
  const uint64_t first = gathering->offset.value / kSector;
  const ByteOffset middle((first + DivideUp(end.value, kSector)) / 2 * kSector);
  const auto on_half_done = [weak = std::weak_ptr(gathering)] {
    const std::shared_ptr<Gathering> whole = weak.lock();
    if (!whole || whole->done || !whole->halves[0]->done || !whole->halves[1]->done) return;
    whole->done = true;
    whole->on_done();
  };
  gathering->asked.clear();
  for (const auto& [from, to] : {std::pair(gathering->offset, middle), std::pair(middle, end)}) {
    gathering->halves.push_back(std::make_shared<Gathering>(Gathering{.offset = from,
                                                                      .length = to - from,
                                                                      .as_of = gathering->as_of,
                                                                      .wanted = gathering->wanted,
                                                                      .without = gathering->without,
                                                                      .on_done = on_half_done}));
  }
  for (const std::shared_ptr<Gathering>& half : gathering->halves) Start(half);
}

std::shared_ptr<Feed> Gatherer::Choose(const Gathering& gathering) const {
  const Instant now = clock_.Now();
  const auto cost = [&](const Feed& feed) {
    return std::tuple(!feed.contact().HasRoom(gathering.survey ? 0 : gathering.length),
                      now < feed.slow_until, !code_.IsPlain(feed.place()),
                      feed.contact().own() == nullptr);
  };
  std::shared_ptr<Feed> best;
  for (const auto& [place, feed] : feeds_) {
    const bool asked =
        std::ranges::find(gathering.asked, place, &Gathering::Asked::leg) != gathering.asked.end();
    if (!feed->current || !feed->alive() || asked || place == gathering.without) continue;
    if (best == nullptr || cost(*feed) < cost(*best)) best = feed;
  }
  return best;
}

void Gatherer::Ask(const std::shared_ptr<Gathering>& gathering, Feed& feed) {
  leg::Fetch fetch;
  fetch.set_offset(gathering->offset.value);
  fetch.set_length(gathering->length);
  fetch.set_as_of(gathering->as_of.value);
  fetch.set_survey(gathering->survey);
  gathering->asked.push_back({feed.place()});
  feed.contact().Fetch(std::move(fetch),
                       [this, alive = std::weak_ptr(alive_), weak = std::weak_ptr(gathering),
                        index = gathering->asked.size() - 1](leg::Fetched& fetched) {
                         if (const std::shared_ptr<Gathering> open = weak.lock())
                           OnAnswer(open, index, fetched);
                         if (!alive.expired() && starved_) PursueAll();
                       });
}

void Gatherer::OnAnswer(const std::shared_ptr<Gathering>& gathering, size_t index,
                        leg::Fetched& fetched) {
  if (gathering->done) return;
  Gathering::Asked& asked = gathering->asked[index];
  if (gathering->survey && (fetched.alike() == 0 || fetched.alike() > gathering->length)) {
    fetched.set_outcome(leg::Fetched::FAILED);
  }
  asked.answer = std::move(fetched);
  // What a repair cannot read is left for a later read to find, or two legs that lack the same
  // sector would be repaired from each other for ever.
  if (!asked.Is(leg::Fetched::DONE) && !gathering->survey && !gathering->without) {
    on_bad_range_(asked.leg, gathering->offset, gathering->length);
  }
  Pursue(gathering);
}

void Gatherer::OnTick() {
  for (const std::weak_ptr<Gathering>& weak : open_) {
    const std::shared_ptr<Gathering> gathering = weak.lock();
    if (!gathering || gathering->done) continue;
    if (!tick_.running()) tick_.Start(timeouts_.beat() / kTicksOfPatience);
    for (Gathering::Asked& one : gathering->asked) {
      const auto feed = feeds_.find(one.leg);
      if (one.answer || ++one.ticks < kTicksOfPatience || feed == feeds_.end()) continue;
      feed->second->slow_until = clock_.Now() + timeouts_.takeover;
    }
  }
  PursueAll();
}

}  // namespace brmr
