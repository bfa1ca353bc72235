#pragma once

#include <deque>

#include "engine/separate/master/pace.h"

namespace brmr {

// Finds and mends what is wrong on legs that are current: a range that a disk could not read, and,
// for the operator, any range in which the legs differ.
//
// All legs are read as of one position in the log, so a write is never taken for a difference, and
// none waits for a comparison.
class Mender : Pinned {
 public:
  // `changed` is notified when a comparison has ended.
  Mender(SeparateLog& log, Signal& changed);

  // Has the range rewritten from the other legs. It may forget some, if there are very many.
  void NoteBadRange(NodeId leg, ByteOffset offset, uint64_t length);

  [[nodiscard]] Result<> Verify(const VerifyOptions& options);
  void CancelVerify(const std::string& why);
  [[nodiscard]] const VerifyReport& report() const { return report_; }

 private:
  struct BadRange {
    NodeId leg;
    ByteOffset offset;
    ByteOffset end;

    friend bool operator==(const BadRange&, const BadRange&) = default;
  };

  // A run of sectors with one verdict.
  struct Finding {
    ByteOffset offset;
    uint64_t length = 0;
    std::vector<NodeId> right;  // Empty if that cannot be told.
    const Gathering* part = nullptr;
  };

  Task<> RepairForever();
  Task<> Repair(NodeId leg, ByteOffset offset, uint64_t length);
  Task<> Compare();
  Task<Result<uint64_t>> CompareAt(ByteOffset offset, ByteOffset& in_use_to);
  Task<std::shared_ptr<Gathering>> Gather(Gathering asked);
  [[nodiscard]] std::vector<Finding> Judge(Gathering& gathering,
                                           std::optional<NodeId> trusted) const;
  void JudgePart(const Gathering& part, std::optional<NodeId> trusted,
                 std::vector<Finding>& findings) const;
  Task<> Handle(std::shared_ptr<Gathering> gathering, std::vector<Finding> findings);
  Task<uint64_t> Rewrite(std::shared_ptr<Feed> feed, Finding finding);
  Task<bool> AwaitDurable(std::shared_ptr<Feed> feed, uint64_t piece);
  [[nodiscard]] ByteOffset InPool(ByteOffset on_leg) const;
  void Record(const Finding& finding, bool repaired);

  SeparateLog& log_;
  const SeparateLog::Setting& setting_;
  Signal& changed_;
  Pace pace_;
  std::deque<BadRange> bad_ranges_;
  Signal wake_;
  Task<> repairs_;

  std::vector<std::shared_ptr<Feed>> compared_;
  bool repair_ = false;
  std::optional<NodeId> source_;
  VerifyReport report_;
  Task<> comparison_;
};

}  // namespace brmr
