#pragma once

#include <chrono>
#include <span>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/result.h"
#include "brmr_tools/config_create.h"
#include "mgmt/control.pb.h"

namespace brmr::tools {

// What one run of `brmr` is to do.
struct Invocation {
  enum class Action {
    kPrint,         // Print `text`: help or the version.
    kShowStore,     // Read the store at `text`.
    kCreateConfig,  // Write `config`.
    kDoctor,        // Check this host, and the pool in `request` or all.
    kBench,         // Measure the link to the node `text`, or to all, with writes of `sizes`.
    kChange,        // Send `request`, and print what the node did.
    kStatus,        // Send `request`, and print the pools in full,
    kList,          // or one line for each,
    kEvents,        // or the events,
    kResync,        // or how far the resyncs are.
    kVerify,        // Send `request`, follow the comparison, and print what it found.
  };

  Action action = Action::kChange;
  std::string text;
  std::string socket;  // Empty if the config file is to say.
  control::Request request;
  std::string chap_secret_file;  // For AddChapSecret.
  ConfigWishes config;
  std::vector<uint64_t> sizes;

  // With kStatus: go on asking, once in each `interval`.
  bool watch = false;
  Duration interval = std::chrono::seconds(1);
};

// `arguments` start after the program's name. Does no I/O. An error is one of usage.
[[nodiscard]] Result<Invocation> ParseCommandLine(std::span<const std::string> arguments);

// Whether --json was given. It answers for a command line that does not parse, too.
[[nodiscard]] bool WantsJson(std::span<const std::string> arguments);

}  // namespace brmr::tools
