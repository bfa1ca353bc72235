#pragma once

#include <unistd.h>

#include <array>
#include <fstream>
#include <thread>

// What all cores of this host have done, for any process or for the kernel.
namespace brmr::bench {

struct HostCpu {
  static HostCpu Now() {
    enum Field { kUser, kNice, kSystem, kIdle, kDiskWait, kIrq, kSoftIrq, kFields };
    std::ifstream stat("/proc/stat");
    std::string label;
    stat >> label;
    std::array<double, kFields> ticks{};
    for (double& field : ticks) stat >> field;
    const auto per_second = static_cast<double>(sysconf(_SC_CLK_TCK));
    return {
        (ticks[kUser] + ticks[kNice] + ticks[kSystem] + ticks[kIrq] + ticks[kSoftIrq]) / per_second,
        ticks[kDiskWait] / per_second};
  }

  // Waits, for up to a second, until the host has gone quiet. So what one contender has left to do
  // in the background counts as its own, and does not slow the next.
  static HostCpu OnceQuiet() {
    HostCpu last = Now();
    for (int look = 0; look < 25; ++look) {
      std::this_thread::sleep_for(std::chrono::milliseconds(40));
      const HostCpu before = std::exchange(last, Now());
      if (last.busy + last.waiting - before.busy - before.waiting < 0.015) break;
    }
    return last;
  }

  double busy;  // Both in seconds.
  double waiting;
};

}  // namespace brmr::bench
