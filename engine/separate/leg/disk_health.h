#pragma once

#include <algorithm>
#include <string>

#include "base/result.h"
#include "engine/pool/timeouts.h"

namespace brmr {

// Says when a leg's disk has become a burden to its pool. Being busy is none: only operations that
// fail, or that take more than a small part of the disk timeout, count against it.
class DiskHealth {
 public:
  explicit DiskHealth(Timeouts timeouts) : interval_(timeouts.disk / kSamples) {}

  [[nodiscard]] Duration interval() const { return interval_; }

  // Call it once per interval. `lingering`: an operation has lasted for all of the last one.
  void Sample(bool lingering, int error) {
    if (error != 0) {
      strain_ += kSamples / 4;
    } else {
      strain_ += lingering ? 1 : -1;
    }
    strain_ = std::clamp(strain_, 0, kSamples);
    if (strain_ == 0) trouble_.clear();
    if (strain_ < kSamples) return;
    trouble_ = error == 0 ? "its disk stalls, or stays slow: check the disk and its paths"
                          : fmt::format(
                                "writes to its store fail ({}): check the disk, its paths "
                                "and its free space",
                                ErrorText(error));
  }

  // Empty while there is none.
  [[nodiscard]] const std::string& trouble() const { return trouble_; }

 private:
  static constexpr int kSamples = 20;

  Duration interval_;
  int strain_ = 0;
  std::string trouble_;
};

}  // namespace brmr
