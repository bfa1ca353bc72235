#include "tests/sim/trial.h"

#include <glog/logging.h>

#include "tests/sim/storm.h"

namespace brmr::sim {
namespace {

// Puts the engine's log lines into the trace.
class LogTracer final : public google::LogSink, Pinned {
 public:
  explicit LogTracer(World& world) : world_(world) { google::AddLogSink(this); }
  ~LogTracer() override { google::RemoveLogSink(this); }

  using LogSink::send;
  void send(google::LogSeverity /*severity*/, const char* /*path*/, const char* file, int line,
            const google::LogMessageTime& /*time*/, const char* message, size_t length) override {
    world_.Trace("{}:{}: {}", file, line, std::string_view(message, length));
  }

 private:
  World& world_;
};

}  // namespace

std::string RunTrial(uint64_t seed, const TrialOptions& options, Tally& tally) {
  World world(seed, options.tracing);
  std::optional<LogTracer> tracer;
  if (options.tracing) tracer.emplace(world);
  (options.layout == Layout::kShared ? RunSharedTrial : RunSeparateTrial)(world, options, tally);
  return world.violation();
}

}  // namespace brmr::sim
