#pragma once

#include <functional>
#include <span>
#include <string>

#include "base/clock.h"
#include "brmr_tools/doctor/finding.h"

namespace brmr::doctor {

struct Examination {
  // For the fault that stands in for its findings if it hangs or crashes.
  std::string check;
  std::string mend;
  std::string subject;  // Also for each of its findings that has none.
  std::function<Findings()> run;
};

// Runs each in a process of its own, and returns their findings in order. Up to 64 run at once,
// for up to `patience`. Threads would not do: one that waits for a dead disk keeps its whole
// process from ending. Call it while this process has one thread.
[[nodiscard]] Findings RunApart(std::span<const Examination> examinations, Duration patience);

}  // namespace brmr::doctor
