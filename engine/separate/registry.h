#pragma once

#include <functional>
#include <string>

#include "base/pinned.h"
#include "base/result.h"

namespace brmr {

// Where a head keeps the membership of a pool with separate disks: in etcd, which both heads share,
// or else in a file of its own. It holds one string, which is empty at first.
//
// Calls never block, and may overlap. `done` runs later, on the calling thread, within a bounded
// time, and never once the registry is destroyed. An error names what failed, and what to do.
class Registry : Pinned {
 public:
  using OnValue = std::function<void(Result<std::string> value)>;

  virtual ~Registry() = default;

  // Gives a value that it held at some instant after the call.
  virtual void Read(OnValue done) = 0;

  // Atomically and durably replaces the value, if it is `expected`. Gives `wanted` if it did, or
  // else the value that it found. After an error it may have done so, or may yet.
  virtual void Swap(std::string expected, std::string wanted, OnValue done) = 0;
};

}  // namespace brmr
