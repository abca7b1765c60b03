// Tiles of a plane for kernels that work on every block.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/plane.hpp"
#include "core/simd/vector.hpp"
#include "pmse/block_bins.hpp"

namespace noisecurve {

// A tile's rows are too short for the processor to fetch ahead by itself.
inline constexpr Index kRowsAhead = 4;

// `count` values that lie `stride` bytes apart.
inline void prefetch(const void* first, Index count, Index stride) {
  const Index per_line = std::max<Index>(64 / std::max<Index>(std::abs(stride), 1), 1);
  for (Index k = 0; k < count; k += per_line) {
    __builtin_prefetch(static_cast<const char*>(first) + k * stride);
  }
}

// Tiles taken this far apart, modulo their number, meet every bin's flat areas early.
inline Index scattering_step(Index tiles) {
  Index step = static_cast<Index>(0.618 * tiles) + 1;
  while (std::gcd(step, tiles) != 1) ++step;
  return step;
}

// The value in `table` for each label.
template <typename Value>
inline void look_up(const Value* table, const Label* labels, Index count, Value* out) {
  static_assert(sizeof(Value) == 4);
  Index x = 0;
#if defined(__AVX512F__)
  for (; x + simd::kLanes <= count; x += simd::kLanes) {
    const __m512i bins = _mm512_cvtepu16_epi32(simd::load<__m256i>(labels + x));
    simd::store(out + x, _mm512_i32gather_epi32(bins, table, 4));
  }
#endif
  for (; x < count; ++x) out[x] = table[labels[x]];
}

// Reads a rectangle that may reach past the sides and the bottom, where it has NaN.
inline void read_padded_tile(const Plane& plane, Index top, Index left, Index height, Index width,
                             float* out, Index pitch) {
  const Index rows = std::min(height, plane.rows - top);
  const Index first = std::max<Index>(-left, 0), last = std::min(width, plane.cols - left);
  const char* corner = plane.data + top * plane.row_stride + (left + first) * plane.col_stride;
  for (Index y = 0; y < rows; ++y) {
    if (y + kRowsAhead < rows) {
      prefetch(corner + (y + kRowsAhead) * plane.row_stride, last - first, plane.col_stride);
    }
    plane.read_row(top + y, left + first, last - first, out + y * pitch + first);
  }
  for (Index y = 0; y < rows && last - first < width; ++y) {
    std::fill_n(out + y * pitch, first, NAN);
    std::fill_n(out + y * pitch + last, width - last, NAN);
  }
  for (Index y = rows; y < height; ++y) std::fill_n(out + y * pitch, width, NAN);
}

}  // namespace noisecurve
