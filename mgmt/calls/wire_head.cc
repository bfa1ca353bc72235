#include "mgmt/calls/wire_head.h"

namespace brmr {
namespace {

peer::LegView PackLeg(const LegView& leg) {
  peer::LegView message;
  message.set_node(leg.node);
  message.set_state(static_cast<uint32_t>(leg.state));
  message.set_reason(leg.reason);
  message.set_resync_total(leg.resync_total);
  message.set_resync_left(leg.resync_left);
  message.set_resync_time_left_ns(leg.resync_time_left / std::chrono::nanoseconds(1));
  message.set_resync_moved(leg.resync_moved);
  message.set_read_errors(leg.read_errors);
  message.set_repaired_bytes(leg.repaired_bytes);
  return message;
}

LegView UnpackLeg(const peer::LegView& message) {
  // All that is known of a newer release's state is that the leg is not current.
  return {.node = message.node(),
          .state = EnumUpTo(LegState::kDiverged, message.state()).value_or(LegState::kFailed),
          .reason = message.reason(),
          .resync_total = message.resync_total(),
          .resync_left = message.resync_left(),
          .resync_time_left = std::chrono::nanoseconds(message.resync_time_left_ns()),
          .resync_moved = message.resync_moved(),
          .read_errors = message.read_errors(),
          .repaired_bytes = message.repaired_bytes()};
}

peer::VerifyReport PackVerify(const VerifyReport& report) {
  peer::VerifyReport message;
  message.set_id(report.id);
  message.set_running(report.running);
  message.set_error(report.error);
  message.mutable_legs()->Add(report.legs.begin(), report.legs.end());
  message.set_compared_bytes(report.compared_bytes);
  message.set_differing_bytes(report.differing_bytes);
  message.set_repaired_bytes(report.repaired_bytes);
  for (const VerifyReport::Difference& range : report.differences) {
    peer::VerifyReport::Difference& packed = *message.add_differences();
    packed.set_offset(range.offset.value);
    packed.set_length(range.length);
    packed.mutable_wrong()->Add(range.wrong.begin(), range.wrong.end());
    packed.set_repaired(range.repaired);
  }
  return message;
}

VerifyReport UnpackVerify(const peer::VerifyReport& message) {
  VerifyReport report{.id = message.id(),
                      .running = message.running(),
                      .error = message.error(),
                      .legs = {message.legs().begin(), message.legs().end()},
                      .compared_bytes = message.compared_bytes(),
                      .differing_bytes = message.differing_bytes(),
                      .repaired_bytes = message.repaired_bytes()};
  for (const peer::VerifyReport::Difference& range : message.differences()) {
    report.differences.push_back({.offset = ByteOffset(range.offset()),
                                  .length = range.length(),
                                  .wrong = {range.wrong().begin(), range.wrong().end()},
                                  .repaired = range.repaired()});
  }
  return report;
}

}  // namespace

peer::Head PackHead(const HeadStatus& head) {
  peer::Head message;
  message.set_role(static_cast<uint32_t>(head.role));
  if (head.master) message.set_master(head.master->value);
  message.set_peer_current(head.peer_current);
  message.set_peer_connected(head.peer_connected);
  message.set_blocked(head.blocked);
  message.set_reason(head.reason);
  message.set_used_bytes(head.log.used_bytes);
  message.set_ram_only_bytes(head.log.ram_only_bytes);
  message.set_writes_acked_from_ram(head.log.writes_acked_from_ram);
  message.set_writes_acked_from_journal(head.log.writes_acked_from_journal);
  message.set_reads(head.log.reads);
  message.set_recovered_bytes(head.recovered_bytes);
  for (const LegView& leg : head.legs) *message.add_legs() = PackLeg(leg);
  message.set_arbiter_trouble(head.arbiter_trouble);
  if (head.verify.id != 0) *message.mutable_verify() = PackVerify(head.verify);
  return message;
}

std::optional<HeadStatus> UnpackHead(const peer::Head& message, const PoolRecord& record) {
  const auto role = EnumUpTo(Role::kLeg, message.role());
  if (!role || !record.superblock) return std::nullopt;
  std::vector<LegView> legs;
  for (const peer::LegView& leg : message.legs()) legs.push_back(UnpackLeg(leg));
  return HeadStatus{
      .role = *role,
      .superblock = *record.superblock,
      .master = message.has_master() ? std::optional(NodeId(message.master())) : std::nullopt,
      .peer_current = message.peer_current(),
      .peer_connected = message.peer_connected(),
      .blocked = message.blocked(),
      .reason = message.reason(),
      .log = {.used_bytes = message.used_bytes(),
              .ram_only_bytes = message.ram_only_bytes(),
              .writes_acked_from_ram = message.writes_acked_from_ram(),
              .writes_acked_from_journal = message.writes_acked_from_journal(),
              .reads = message.reads()},
      .recovered_bytes = message.recovered_bytes(),
      .legs = std::move(legs),
      .arbiter_trouble = message.arbiter_trouble(),
      .verify = UnpackVerify(message.verify())};
}

}  // namespace brmr
