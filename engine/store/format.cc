#include "engine/store/format.h"

#include "base/aligned_buffer.h"
#include "engine/store/map_page.h"

namespace brmr {

Result<> FormatStore(const Superblock& superblock, const WriteDurably& write) {
  const AlignedBuffer zeros(kHeaderArea);
  if (auto written = write(StoreOffset(0), zeros.bytes()); !written) return written;

  const uint64_t pages = MapPages(superblock.geometry);
  const AlignedBuffer map(pages * kSector);
  for (uint64_t page = 0; page < pages; ++page) {
    SealMapPage(map.bytes().subspan(page * kSector, kSector), page, superblock.store_uuid);
  }
  for (uint64_t copy = 0; copy < kMapCopies; ++copy) {
    auto written = write(MapPageOffset(superblock.geometry, copy, 0), map.bytes());
    if (!written) return written;
  }

  // The journal is left as it is: no record there can carry the salt that the first map draws.
  const AlignedBuffer slot(kSuperblockSlot);
  const ConstBytes encoded = EncodeSuperblock(superblock, slot.bytes());
  for (size_t copy = 0; copy < kSuperblockCopies; ++copy) {
    if (auto written = write(SuperblockOffset(copy), encoded); !written) return written;
  }
  return {};
}

}  // namespace brmr
