// The orthonormal DCT-II of square blocks. Each gives size x size floats, vertical frequency first.
#pragma once

#include "core/plane.hpp"

namespace noisecurve {

// How many blocks fit along a side.
constexpr Index block_count(Index side, int size, Index stride = 1) {
  return side < size ? 0 : (side - size) / stride + 1;
}

// The blocks whose corners lie on a grid, row by row.
void block_dct(const Plane& plane, int size, Index stride, int threads, float* out);

// The blocks with the given (row, column) corners, which must lie wholly inside.
void block_dct_at(const Plane& plane, int size, const std::int64_t* corners, Index count,
                  int threads, float* out);

}  // namespace noisecurve
