#pragma once

#include <string>

#include "base/fd.h"
#include "base/pinned.h"

namespace brmr {

// A new name in a folder. Whatever a test makes under that name is removed with this object.
//
// A test that crashes or is killed removes nothing. So each name has a file NAME.lock, which its
// process keeps locked, and making a name first removes those whose lock nobody holds.
class TempPath : Pinned {
 public:
  explicit TempPath(const std::string& parent);
  ~TempPath();

  [[nodiscard]] const std::string& get() const { return path_; }

 private:
  std::string path_;
  Fd lock_;
};

// A new folder, which only its owner can enter.
class TempFolder {
 public:
  TempFolder();  // In TMPDIR, or else in /tmp.
  explicit TempFolder(const std::string& parent);

  [[nodiscard]] std::string operator/(const std::string& name) const {
    return path_.get() + "/" + name;
  }

 private:
  TempPath path_;
};

}  // namespace brmr
