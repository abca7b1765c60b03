// Block matching on the ring of pixels around a block, which leaves the block's own noise out of
// the choice.
#pragma once

#include <cstdint>

#include "core/plane.hpp"

namespace noisecurve {

struct RingSearch {
  int size, ring, search, stride;

  // Blocks start this far from the edge, so that every candidate's ring lies inside.
  Index margin() const { return ring + search; }
  Index blocks_along(Index side) const { return (side - 2 * margin() - size) / stride + 1; }
};

// For each block of the grid, the (row, col) offset with the least sum of squared differences over
// the ring, and that sum. Sums of integer pixels are exact, and the shortest offset wins a tie. A
// ring that holds NaN is no candidate; a block with none gets offset zero and an infinite cost.
void ring_match(const Plane& reference, const Plane& moving, const RingSearch& search, int threads,
                std::int32_t* offsets, double* costs);

}  // namespace noisecurve
