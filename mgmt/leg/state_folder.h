#pragma once

#include <string>
#include <vector>

#include "base/result.h"
#include "mgmt/rules/facts.h"

namespace brmr {

// Where a node remembers its pools: one file each, which only its owner can read. Every call may
// block. Calls for different pools may come from different threads at once.
class StateFolder {
 public:
  // Makes the folder if need be.
  [[nodiscard]] static Result<StateFolder> Open(const std::string& path);

  // Each record has a definition. A file that is unusable is logged, and left out and alone.
  [[nodiscard]] Result<std::vector<PoolRecord>> Load() const;

  // Durable on return. After an error or a crash the file holds the old record or the new one.
  [[nodiscard]] Result<> Save(const PoolRecord& record) const;
  [[nodiscard]] Result<> Erase(const std::string& pool) const;

 private:
  explicit StateFolder(std::string path) : path_(std::move(path)) {}

  [[nodiscard]] std::string FileOf(const std::string& pool) const;
  [[nodiscard]] Result<> Sync() const;

  std::string path_;
};

}  // namespace brmr
