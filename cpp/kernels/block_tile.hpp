// Tiles of a plane for kernels that work on every block. For kernels/*.cpp only.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/plane.hpp"

namespace noisecurve {

// Reads a rectangle that may reach past the sides and the bottom, where it has NaN.
inline void read_padded_tile(const Plane& plane, Index top, Index left, Index height, Index width,
                             float* out) {
  const Index rows = std::min(height, plane.rows - top);
  const Index first = std::max<Index>(-left, 0), last = std::min(width, plane.cols - left);
  plane.read_tile(top, left + first, rows, last - first, out + first, width);
  for (Index y = 0; y < rows && last - first < width; ++y) {
    std::fill_n(out + y * width, first, NAN);
    std::fill_n(out + y * width + last, width - last, NAN);
  }
  std::fill(out + rows * width, out + height * width, NAN);
}

}  // namespace noisecurve
