#include "base/crc32c.h"

#include <isa-l/crc.h>

namespace brmr {

uint32_t Crc32c(ConstBytes bytes, uint32_t before) {
  // ISA-L only reads the buffer, and leaves both inversions to its caller.
  auto* data = reinterpret_cast<unsigned char*>(const_cast<std::byte*>(bytes.data()));
  return ~crc32_iscsi(data, static_cast<int>(bytes.size()), ~before);
}

}  // namespace brmr
