#pragma once

#include <cerrno>

namespace brmr {

// Initiators take a read error as final, and try no other path. So it is kept for what Linux blames
// on the data. A disk without a path gives EIO, and the other head may well be able to read it.
constexpr bool IsBadBlock(int error) {
  return error == ENODATA || error == EILSEQ || error == EBADMSG;
}

}  // namespace brmr
