// Tiles of a plane for kernels that work on every block. For kernels/*.cpp only.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/plane.hpp"

namespace noisecurve {

// A tile's rows are too short for the processor to fetch ahead by itself.
inline constexpr Index kRowsAhead = 4;

// Reads a rectangle that may reach past the sides and the bottom, where it has NaN.
inline void read_padded_tile(const Plane& plane, Index top, Index left, Index height, Index width,
                             float* out) {
  const Index rows = std::min(height, plane.rows - top);
  const Index first = std::max<Index>(-left, 0), last = std::min(width, plane.cols - left);
  const Index per_line = std::max<Index>(64 / std::max<Index>(std::abs(plane.col_stride), 1), 1);
  for (Index y = 0; y < rows; ++y) {
    for (Index x = first; y + kRowsAhead < rows && x < last; x += per_line) {
      __builtin_prefetch(plane.data + (top + y + kRowsAhead) * plane.row_stride +
                         (left + x) * plane.col_stride);
    }
    plane.read_row(top + y, left + first, last - first, out + y * width + first);
  }
  for (Index y = 0; y < rows && last - first < width; ++y) {
    std::fill_n(out + y * width, first, NAN);
    std::fill_n(out + y * width + last, width - last, NAN);
  }
  std::fill(out + rows * width, out + height * width, NAN);
}

}  // namespace noisecurve
