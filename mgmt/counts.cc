#include "mgmt/counts.h"

#include <algorithm>

#include "mgmt/control.pb.h"

namespace brmr {
namespace {

void Pack(const CommandCounts& counts, control::CommandCounts& message) {
  const auto& buckets = counts.latency.buckets;
  const auto last =
      std::find_if(buckets.rbegin(), buckets.rend(), [](uint64_t count) { return count != 0; });
  message.mutable_latency_buckets()->Add(buckets.begin(), last.base());
  message.set_total_latency_us(counts.latency.total_us);
  message.set_bytes(counts.bytes);
  message.set_retries(counts.retries);
  message.set_errors(counts.errors);
}

CommandCounts Unpack(const control::CommandCounts& message) {
  CommandCounts counts{.latency = {.total_us = message.total_latency_us()},
                       .bytes = message.bytes(),
                       .retries = message.retries(),
                       .errors = message.errors()};
  for (size_t i = 0; const uint64_t count : message.latency_buckets()) {
    counts.latency.buckets[std::min(i++, LatencyHistogram::kBounded)] += count;
  }
  return counts;
}

}  // namespace

control::Counts Pack(const LegCounts& counts) {
  control::Counts message;
  message.set_since_unix_ms(counts.since_unix_ms);
  message.set_elapsed_ns(counts.elapsed.count());
  Pack(counts.traffic.reads, *message.mutable_reads());
  Pack(counts.traffic.writes, *message.mutable_writes());
  message.set_writes_acked_from_ram(counts.as_master.writes_acked_from_ram);
  message.set_writes_acked_from_journal(counts.as_master.writes_acked_from_journal);
  message.set_takeovers(counts.as_master.takeovers);
  message.set_handovers(counts.as_master.handovers);
  message.set_served_as_peer(counts.served_as_peer);
  return message;
}

LegCounts Unpack(const control::Counts& message) {
  return {.since_unix_ms = message.since_unix_ms(),
          .elapsed = Duration(std::max<int64_t>(0, message.elapsed_ns())),
          .traffic = {.reads = Unpack(message.reads()), .writes = Unpack(message.writes())},
          .as_master = {.writes_acked_from_ram = message.writes_acked_from_ram(),
                        .writes_acked_from_journal = message.writes_acked_from_journal(),
                        .takeovers = message.takeovers(),
                        .handovers = message.handovers()},
          .served_as_peer = message.served_as_peer()};
}

}  // namespace brmr
