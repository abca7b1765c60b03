// What the bindings of kernels on a plane's blocks share.
#pragma once

#include "bindings/common.hpp"
#include "core/block_dct.hpp"

namespace noisecurve::bindings {

// How many blocks fit down and across; at least one.
inline std::vector<Index> block_grid(const Plane& plane, int size, int stride = 1) {
  require(size >= 1 && size <= 64, "the block size must be from 1 to 64");
  require(size <= plane.rows && size <= plane.cols, "the plane is smaller than one block");
  require(stride >= 1, "the stride must be at least 1");
  return {block_count(plane.rows, size, stride), block_count(plane.cols, size, stride)};
}

inline const std::int64_t* checked_corners(const Plane& plane, int size,
                                           const Array<std::int64_t>& positions) {
  const auto grid = block_grid(plane, size);
  require(positions.ndim() == 2 && positions.shape(1) == 2, "positions must have shape (N, 2)");
  const std::int64_t* corners = positions.data();
  bool inside = true;
  for (Index k = 0; k < positions.size(); ++k)
    inside &= corners[k] >= 0 && corners[k] < grid[k % 2];
  require(inside, "every block must lie inside the plane");
  return corners;
}

}  // namespace noisecurve::bindings
