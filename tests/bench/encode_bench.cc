// The dispersed layout's encoder beside bare ISA-L, on one core.
#include <isa-l/erasure_code.h>

#include <functional>
#include <random>

#include "base/aligned_buffer.h"
#include "engine/layout/code.h"
#include "tests/bench/figures.h"

namespace brmr::bench {
namespace {

// Each encodes into the next part of buffers as large as an outbox, as the master does.
constexpr uint64_t kOutbox = 16 * kMiB;
constexpr uint64_t kTurn = 32 * kMiB;
constexpr int kTurns = 21;

void Measure(size_t k, size_t m, uint64_t size) {
  const uint64_t fragment = size / k;
  const AlignedBuffer data(size);
  const AlignedBuffer outboxes((k + m) * kOutbox);
  std::ranges::generate(data.bytes(), [random = std::random_device()()]() mutable {
    return static_cast<std::byte>((random = random * 1664525 + 1013904223) >> 24U);
  });
  std::memset(outboxes.bytes().data(), 1, outboxes.bytes().size());

  std::vector<uint8_t> matrix((k + m) * k);
  std::vector<uint8_t> tables(32 * k * m);
  gf_gen_cauchy1_matrix(matrix.data(), static_cast<int>(k + m), static_cast<int>(k));
  ec_init_tables(static_cast<int>(k), static_cast<int>(m), &matrix[k * k], tables.data());
  const std::unique_ptr<Code> code = MakeReedSolomon(k, k + m, kSector / k);

  std::vector<Bytes> into(k + m);
  std::vector<uint8_t*> places(k + m);
  const auto bare = [&](bool copy) {
    for (size_t leg = 0; leg < k + m; ++leg) {
      std::byte* place = leg < k ? &data.bytes()[leg * fragment] : into[leg].data();
      if (copy && leg < k) std::memcpy(into[leg].data(), place, fragment);
      places[leg] = reinterpret_cast<uint8_t*>(place);
    }
    ec_encode_data(static_cast<int>(fragment), static_cast<int>(k), static_cast<int>(m),
                   tables.data(), places.data(), &places[k]);
  };
  const std::array<std::function<void()>, 3> ways{[&] { bare(false); }, [&] { bare(true); },
                                                  [&] { code->Encode(data.bytes(), into); }};

  std::array<Contender, 3> rates{
      {{.name = "bare ISA-L"}, {.name = "ISA-L and a copy"}, {.name = "the layout"}}};
  uint64_t at = 0;
  for (int turn = 0; turn < kTurns; ++turn) {
    for (size_t way = 0; way < ways.size(); ++way) {
      const Instant began = Now();
      for (uint64_t done = 0; done < kTurn; done += size, at = (at + fragment) % kOutbox) {
        for (size_t leg = 0; leg < k + m; ++leg)
          into[leg] = outboxes.bytes().subspan(leg * kOutbox + at, fragment);
        ways[way]();
      }
      rates[way].turns.Add(static_cast<double>(kTurn) /
                           static_cast<double>((Now() - began).count()));
    }
  }
  Report(fmt::format("Encoding {}+{}, {} KiB", k, m, size / kKiB), "GB/s", rates);
}

}  // namespace
}  // namespace brmr::bench

int main() {
  for (const auto& [k, m] : {std::pair<size_t, size_t>{2, 1}, {4, 2}, {8, 3}}) {
    for (const uint64_t size : {4 * brmr::kKiB, brmr::kMiB}) brmr::bench::Measure(k, m, size);
  }
}
