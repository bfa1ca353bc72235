#include "engine/store/map_page.h"

#include "base/crc32c.h"

namespace brmr {
namespace {

struct PageHeader {
  uint32_t crc;  // Of the rest of the page.
  uint32_t number;
  uint64_t store;  // The first half of the store's UUID.

  friend bool operator==(const PageHeader&, const PageHeader&) = default;
};
static_assert(sizeof(PageHeader) == kMapPageHeader);

PageHeader HeaderFor(ConstBytes page, uint64_t number, const Uuid& store) {
  PageHeader header{0, static_cast<uint32_t>(number), Load<uint64_t>(BytesOf(store))};
  header.crc = Crc32c(page.subspan(sizeof(header)), Crc32c(BytesOf(header).subspan(4)));
  return header;
}

}  // namespace

void SealMapPage(Bytes page, uint64_t number, const Uuid& store) {
  Put(HeaderFor(page, number, store), page);
}

bool IsWholeMapPage(ConstBytes page, uint64_t number, const Uuid& store) {
  return Load<PageHeader>(page) == HeaderFor(page, number, store);
}

}  // namespace brmr
