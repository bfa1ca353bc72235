#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <memory>

#include "base/bytes.h"

namespace brmr {

// Zeroed memory that is aligned for direct I/O. A page costs nothing until it is touched.
class AlignedBuffer {
 public:
  explicit AlignedBuffer(size_t size) : memory_(Map(size), Unmap{size}) {}

  [[nodiscard]] Bytes bytes() const { return {memory_.get(), memory_.get_deleter().size}; }

 private:
  struct Unmap {
    size_t size;
    void operator()(std::byte* memory) const { munmap(memory, size); }
  };

  static std::byte* Map(size_t size) {
    void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) std::abort();  // Out of address space, as fatal as it is for `new`.
    return static_cast<std::byte*>(memory);
  }

  std::unique_ptr<std::byte, Unmap> memory_;
};

}  // namespace brmr
