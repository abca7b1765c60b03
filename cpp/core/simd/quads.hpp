// Vectors as groups of four lanes, within which shuffles are cheap. Not for bindings.
#pragma once

#include "core/simd/vector.hpp"

namespace noisecurve::simd {

// In each group, interleaves the first (0) or second (1) halves of `a` and `b`.
template <int kHalf>
inline Floats zip(Floats a, Floats b) {
#if defined(__AVX512F__)
  return kHalf ? _mm512_unpackhi_ps(a, b) : _mm512_unpacklo_ps(a, b);
#elif defined(__AVX2__)
  return kHalf ? _mm256_unpackhi_ps(a, b) : _mm256_unpacklo_ps(a, b);
#else
  return Floats{a[2 * kHalf], b[2 * kHalf], a[2 * kHalf + 1], b[2 * kHalf + 1]};
#endif
}

// Transposes the 4 x 4 values of each group.
inline void transpose_quads(Floats (&rows)[4]) {
  const Floats even_low = zip<0>(rows[0], rows[2]), even_high = zip<1>(rows[0], rows[2]);
  const Floats odd_low = zip<0>(rows[1], rows[3]), odd_high = zip<1>(rows[1], rows[3]);
  rows[0] = zip<0>(even_low, odd_low), rows[1] = zip<1>(even_low, odd_low);
  rows[2] = zip<0>(even_high, odd_high), rows[3] = zip<1>(even_high, odd_high);
}

// Lane i of columns[k] becomes source(i)[k].
template <typename Source>
[[gnu::always_inline]] inline void load_columns(Source source, Floats (&columns)[4]) {
#pragma GCC unroll 4
  for (int lane = 0; lane < 4; ++lane) {
#if defined(__AVX512F__)
    __m512 quads = _mm512_castps128_ps512(_mm_loadu_ps(source(lane)));
    quads = _mm512_insertf32x4(quads, _mm_loadu_ps(source(lane + 4)), 1);
    quads = _mm512_insertf32x4(quads, _mm_loadu_ps(source(lane + 8)), 2);
    columns[lane] = _mm512_insertf32x4(quads, _mm_loadu_ps(source(lane + 12)), 3);
#elif defined(__AVX2__)
    columns[lane] = _mm256_loadu2_m128(source(lane + 4), source(lane));
#else
    columns[lane] = load(source(lane));
#endif
  }
  transpose_quads(columns);
}

}  // namespace noisecurve::simd
