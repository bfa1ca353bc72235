#include "base/stream_copy.h"

#if defined(__x86_64__)
#include <immintrin.h>
#else
#include <atomic>
#include <cstring>
#endif

namespace brmr {

#if defined(__x86_64__)

namespace {

__attribute__((target("avx2"))) void StreamCopyAvx2(std::byte* to, ConstBytes from) {
  auto* out = reinterpret_cast<__m256i*>(to);
  const auto* in = reinterpret_cast<const __m256i*>(from.data());
  for (size_t i = 0; i < from.size() / sizeof(*in); i += 2) {
    _mm256_stream_si256(out + i, _mm256_loadu_si256(in + i));
    _mm256_stream_si256(out + i + 1, _mm256_loadu_si256(in + i + 1));
  }
}

void StreamCopySse2(std::byte* to, ConstBytes from) {
  auto* out = reinterpret_cast<__m128i*>(to);
  const auto* in = reinterpret_cast<const __m128i*>(from.data());
  for (size_t i = 0; i < from.size() / sizeof(*in); ++i) {
    _mm_stream_si128(out + i, _mm_loadu_si128(in + i));
  }
}

}  // namespace

void StreamCopy(std::byte* to, ConstBytes from) {
  if (__builtin_cpu_supports("avx2")) return StreamCopyAvx2(to, from);
  StreamCopySse2(to, from);
}

void StreamFence() { _mm_sfence(); }

#else

void StreamCopy(std::byte* to, ConstBytes from) { std::memcpy(to, from.data(), from.size()); }

void StreamFence() { std::atomic_thread_fence(std::memory_order_release); }

#endif

}  // namespace brmr
