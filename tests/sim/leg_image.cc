#include "tests/sim/leg_image.h"

#include <algorithm>

#include "engine/layout/code.h"
#include "engine/store/map_page.h"

namespace brmr::sim {

namespace {

std::vector<std::byte> FragmentOf(ConstBytes pool, const Superblock& superblock) {
  const std::unique_ptr<Code> code = Code::Of(superblock);
  std::vector<std::byte> stripes(AlignUp(pool.size(), superblock.shape().stripe()));
  std::memcpy(stripes.data(), pool.data(), pool.size());
  std::vector fragments(code->fragments(), std::vector<std::byte>(stripes.size() / code->needed()));
  code->Encode(stripes, std::vector<Bytes>(fragments.begin(), fragments.end()));
  return std::move(fragments[code->FragmentOf(superblock.leg)]);
}

}  // namespace

Result<LegImage> ReadLeg(const Platter& platter) {
  const Result<FoundSuperblock> found = platter.ReadSuperblock();
  if (!found) return Fail(found);
  const Geometry& geometry = found->superblock.geometry;
  LegImage image{.data = std::vector<std::byte>(geometry.size)};
  std::vector<std::byte> page(kSector);
  const auto load = [&](uint64_t copy, uint64_t number) {
    platter.Read(MapPageOffset(geometry, copy, number), page);
    return IsWholeMapPage(page, number, found->superblock.store_uuid);
  };
  for (uint64_t chunk = 0; chunk * geometry.chunk_size < geometry.size; ++chunk) {
    const uint64_t number = chunk / kChunksPerPage;
    const uint64_t bit = chunk % kChunksPerPage;
    if (bit == 0 && !load(0, number) && !load(1, number)) return Fail("has no whole chunk map");
    image.in_use.push_back((std::to_integer<int>(page[kMapPageHeader + bit / 8]) >> bit % 8 & 1) !=
                           0);
    if (!image.in_use.back()) continue;
    const uint64_t offset = chunk * geometry.chunk_size;
    platter.Read(geometry.data_offset + offset,
                 Bytes(image.data).subspan(offset, geometry.ChunkLength(chunk)));
  }
  return image;
}

std::string CompareLeg(const Platter& platter, ConstBytes pool, const Holes& holes) {
  const Result<LegImage> image = ReadLeg(platter);
  if (!image) return image.error().message;
  const std::vector<std::byte> fragment = FragmentOf(pool, platter.ReadSuperblock()->superblock);
  const ConstBytes expected = fragment;
  if (image->data.size() != expected.size()) {
    return fmt::format("has {} bytes, not {}", image->data.size(), expected.size());
  }
  if (AsText(image->data) != AsText(expected)) {
    const auto at = AlignDown(
        static_cast<uint64_t>(std::ranges::mismatch(image->data, expected).in2 - expected.begin()),
        Platter::kUnit);
    return fmt::format("holds other data at byte {}: {} for {}", at,
                       Load<uint64_t>(ConstBytes(image->data).subspan(at)),
                       Load<uint64_t>(expected.subspan(at)));
  }
  for (uint64_t chunk = 0; chunk < image->in_use.size(); ++chunk) {
    if (image->in_use[chunk] && holes.Has(chunk))
      return fmt::format("has filled the hole of chunk {}", chunk);
  }
  return "";
}

}  // namespace brmr::sim
