#include "mgmt/rules/comparison.h"

#include <algorithm>

#include "mgmt/rules/words.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

std::string Names(const google::protobuf::RepeatedPtrField<std::string>& legs) {
  return ListOf(std::vector<std::string>(legs.begin(), legs.end()));
}

std::string Advice(const std::string& pool, Layout layout, const control::Comparison& comparison) {
  const bool tied = std::ranges::any_of(comparison.ranges(), [](const auto& range) {
    return !range.repaired() && range.wrong().empty();
  });
  if (!tied) {
    return fmt::format("To mend them from the {}: brmr verify {} --repair",
                       layout == Layout::kMirror ? "majority" : "other legs", pool);
  }
  if (!comparison.left_out().empty()) {
    return fmt::format("These legs cannot tell which is wrong. Try again after: brmr wait {}",
                       pool);
  }
  if (layout == Layout::kMirror) {
    return fmt::format(
        "No majority tells which leg is right. To name it: brmr verify {} --repair --from NODE",
        pool);
  }
  return fmt::format(
      "There is too little redundancy to tell which leg is wrong. If a disk's own log tells, "
      "rebuild that leg, on its node: brmr store replace {} PATH --force",
      pool);
}

std::string Finding(const std::string& pool, Layout layout, const control::Comparison& comparison) {
  const uint64_t differing = comparison.differing_bytes();
  const uint64_t repaired = comparison.repaired_bytes();
  if (differing == 0) {
    return fmt::format("the legs of {} agree: compared {} on {}", pool,
                       FormatSize(comparison.compared_bytes()), Names(comparison.legs()));
  }
  const std::string found = fmt::format(
      "the legs of {} {} in {} of {}", pool, repaired >= differing ? "differed" : "differ",
      FormatSize(differing), FormatSize(comparison.compared_bytes()));
  if (repaired >= differing) return found + ", and all of that is repaired";
  return fmt::format(
      "{}{}\n{}", found,
      repaired > 0 ? fmt::format(", of which {} is repaired", FormatSize(repaired)) : "",
      Advice(pool, layout, comparison));
}

void AddRanges(const VerifyReport& report, control::Comparison& comparison) {
  for (const VerifyReport::Difference& difference : report.differences) {
    control::Comparison::Range& range = *comparison.add_ranges();
    range.set_offset(difference.offset.value);
    range.set_length(difference.length);
    range.set_repaired(difference.repaired);
    for (const std::string& leg : difference.wrong) range.add_wrong(Printable(leg));
  }
}

}  // namespace

control::Comparison SummaryOfComparison(const HeadStatus& master) {
  const VerifyReport& report = master.verify;
  control::Comparison comparison;
  comparison.set_running(report.running);
  comparison.set_error(PrintableLines(report.error));
  comparison.set_total_bytes(master.superblock.shape().pool().size);
  comparison.set_compared_bytes(report.compared_bytes);
  comparison.set_differing_bytes(report.differing_bytes);
  comparison.set_repaired_bytes(report.repaired_bytes);
  for (const std::string& leg : report.legs) comparison.add_legs(Printable(leg));
  for (const LegView& leg : master.legs) {
    if (!leg.node.empty() && std::ranges::count(report.legs, leg.node) == 0) {
      comparison.add_left_out(Printable(leg.node));
    }
  }
  return comparison;
}

control::Reply ReplyToVerify(const std::string& pool, uint64_t id, const LegFacts& master) {
  control::Reply reply;
  const std::string unfinished = fmt::format("the comparison of {} did not finish: ", pool);
  if (!master.head || master.head->verify.id != id) {
    const std::string why = !master.answered ? master.problem
                            : master.HasRole(Role::kMaster)
                                ? "another has taken its place"
                                : master.node + " is no longer the master";
    reply.set_error(fmt::format("{}{}. Run it again", unfinished, why));
    return reply;
  }
  control::Comparison& comparison = *reply.mutable_comparison();
  comparison = SummaryOfComparison(*master.head);
  if (comparison.running()) return reply;

  AddRanges(master.head->verify, comparison);
  if (!comparison.error().empty()) {
    reply.set_error(fmt::format("{}{}\nIt had compared {} of {}", unfinished, comparison.error(),
                                FormatSize(comparison.compared_bytes()),
                                FormatSize(comparison.total_bytes())));
    return reply;
  }
  reply.set_message(Finding(pool, master.head->superblock.layout, comparison));
  if (!comparison.left_out().empty()) {
    reply.mutable_message()->append("\nNot current, and so not compared: " +
                                    Names(comparison.left_out()));
  }
  return reply;
}

}  // namespace brmr
