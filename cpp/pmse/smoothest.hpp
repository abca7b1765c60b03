// Ponomarenko et al.'s choice of the blocks that hold least picture.
#pragma once

#include "core/plane.hpp"
#include "pmse/block_bins.hpp"

namespace noisecurve {

// Leaves in `lowest` the blocks of each bin with the least sum of squared DCT coefficients (i, j)
// over 0 < i + j <= size.
void smoothest_blocks(const Plane& plane, int size, const Label* labels, int threads,
                      LowestScores& lowest);

}  // namespace noisecurve
