#pragma once

#include <deque>

#include "engine/separate/master/pace.h"

namespace brmr {

// Brings the legs with a backlog up to date, from any current legs. Legs that are at the same
// place share what is read for it.
class Resync : Pinned {
 public:
  // `settings` may change. Wake follows that, and each new backlog.
  Resync(SeparateLog& log, const ResyncSettings& settings);

  void Wake();
  // Nothing more is on its way to the leg.
  [[nodiscard]] bool HasSentAll(const Feed& feed) const;

 private:
  using Targets = std::vector<std::shared_ptr<Feed>>;

  struct Step {
    std::shared_ptr<Gathering> gathering;  // A survey, for a hole.
    uint64_t length;
    Targets targets;
  };

  Task<> Run();
  [[nodiscard]] std::optional<ByteOffset> NextOffset() const;
  [[nodiscard]] Targets TargetsAt(ByteOffset offset) const;
  [[nodiscard]] std::optional<Duration> Delay();
  Task<> Survey(ByteOffset offset);
  void Copy(ByteOffset offset);
  void Queue(std::shared_ptr<Gathering> gathering, ByteOffset end);
  void Deliver();
  void Send(const Step& step, Feed& feed);

  SeparateLog& log_;
  const SeparateLog::Setting& setting_;
  const ResyncSettings& settings_;
  Pace pace_;
  std::deque<Step> steps_;
  ByteOffset in_use_from_;  // What the last survey found.
  ByteOffset in_use_to_;
  size_t burst_ = 0;  // The pieces since the last chance to rest.
  Instant burst_began_;
  Instant rested_at_;
  Instant under_cap_at_;
  Signal wake_;
  Task<> task_;
};

// The longest piece that may start here.
[[nodiscard]] uint64_t PieceLength(const Geometry& geometry, ByteOffset offset);
// An empty piece, which ExtendPiece fills.
[[nodiscard]] leg::Piece BeginPiece(ByteOffset offset, Position as_of);
// Adds what `leg` should hold of the range that these fragments are of.
void ExtendPiece(leg::Piece& piece, const Code& code, std::span<const Fragment> fragments,
                 NodeId leg);

}  // namespace brmr
