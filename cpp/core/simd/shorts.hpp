// Vectors of 16-bit integers, two to each lane of `Floats`. Not for bindings.
#pragma once

#include "core/simd/vector.hpp"

namespace noisecurve::simd {

using Shorts = std::int16_t __attribute__((vector_size(4 * kLanes)));

inline Shorts min(Shorts a, Shorts b) { return a < b ? a : b; }
inline Shorts max(Shorts a, Shorts b) { return a > b ? a : b; }

// The low 16 bits of each lane of both, by turns.
inline Shorts interleaved(Ints even, Ints odd) {
  using Unsigned = std::uint32_t __attribute__((vector_size(4 * kLanes)));
  return (Shorts)(((Unsigned)even & 0xffff) | (Unsigned)odd << 16);
}

// Modulo 2^16.
inline Shorts wrapped_difference(Shorts a, Shorts b) {
  using Unsigned = std::uint16_t __attribute__((vector_size(4 * kLanes)));
  return (Shorts)((Unsigned)a - (Unsigned)b);
}

// The square over 2^16, rounded down.
inline Shorts high_square(Shorts value) {
#if defined(__AVX512F__)
  return (Shorts)_mm512_mulhi_epi16((__m512i)value, (__m512i)value);
#elif defined(__AVX2__)
  return (Shorts)_mm256_mulhi_epi16((__m256i)value, (__m256i)value);
#elif defined(__SSE2__)
  return (Shorts)_mm_mulhi_epi16((__m128i)value, (__m128i)value);
#else
  for (int k = 0; k < 2 * kLanes; ++k) value[k] = value[k] * value[k] >> 16;
  return value;
#endif
}

// Of values that are not negative. It stops at INT16_MAX.
inline Shorts saturated_sum(Shorts a, Shorts b) {
#if defined(__AVX512F__)
  return (Shorts)_mm512_adds_epi16((__m512i)a, (__m512i)b);
#elif defined(__AVX2__)
  return (Shorts)_mm256_adds_epi16((__m256i)a, (__m256i)b);
#elif defined(__SSE2__)
  return (Shorts)_mm_adds_epi16((__m128i)a, (__m128i)b);
#else
  const Shorts room = INT16_MAX - a;
  return a + (b < room ? b : room);
#endif
}

inline constexpr int kBitsPerShort = kLanes == 16 ? 1 : 2;

// Bit k * kBitsPerShort is set where a[k] < b[k].
inline std::uint32_t bits_below(Shorts a, Shorts b) {
#if defined(__AVX512F__)
  return _mm512_cmplt_epi16_mask((__m512i)a, (__m512i)b);
#elif defined(__AVX2__)
  return _mm256_movemask_epi8((__m256i)(a < b)) & 0x55555555;
#elif defined(__SSE2__)
  return _mm_movemask_epi8((__m128i)(a < b)) & 0x5555;
#else
  const Shorts bits =
      (a < b) & Shorts{1, 1 << 2, 1 << 4, 1 << 6, 1 << 8, 1 << 10, 1 << 12, 1 << 14};
  std::uint16_t all = 0;
  for (int k = 0; k < 2 * kLanes; ++k) all += bits[k];
  return all;
#endif
}

// The last kCount lanes of `before`, and then the first lanes of `now`. kCount is at most 4.
template <int kCount>
inline Shorts delayed(Shorts before, Shorts now) {
#if defined(__AVX512F__)
  return (Shorts)_mm512_alignr_epi32((__m512i)now, (__m512i)before, kLanes - kCount);
#elif defined(__AVX2__)
  const __m256i middle = _mm256_permute2x128_si256((__m256i)before, (__m256i)now, 0x21);
  return (Shorts)(kCount == 4 ? middle : _mm256_alignr_epi8((__m256i)now, middle, 16 - 4 * kCount));
#else
  return (Shorts)__builtin_shufflevector((Floats)before, (Floats)now, 4 - kCount, 5 - kCount,
                                         6 - kCount, 7 - kCount);
#endif
}

}  // namespace noisecurve::simd
