#pragma once

#include <memory>
#include <string>

#include "rdma/transport.h"

namespace brmr::rdma {

// Registered memory that is in no folder, and so ends with its process, however that ends. It is
// zeroed, aligned to a page, and all allocated at once. Making and destroying it may block: do both
// off the loop.
class AnonymousMemory : Pinned {
 public:
  // `purpose` is one word, for messages and for /proc/PID/maps.
  [[nodiscard]] static Result<std::unique_ptr<AnonymousMemory>> Register(Transport& transport,
                                                                         const std::string& purpose,
                                                                         size_t size);
  ~AnonymousMemory();

  [[nodiscard]] Bytes bytes() const { return bytes_; }
  [[nodiscard]] Region& region() const { return *region_; }

 private:
  AnonymousMemory(Fd file, Bytes bytes) : file_(std::move(file)), bytes_(bytes) {}

  Fd file_;
  Bytes bytes_;
  std::unique_ptr<Region> region_;
};

}  // namespace brmr::rdma
