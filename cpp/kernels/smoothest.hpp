// Ponomarenko et al.'s choice of the blocks that hold least picture.
#pragma once

#include "kernels/block_bins.hpp"
#include "kernels/plane.hpp"

namespace noisecurve {

// Leaves in `lowest` the blocks of each bin with the least sum of squared DCT coefficients (i, j)
// over 0 < i + j <= size.
void smoothest_blocks(const Plane& plane, int size, const Label* labels, int threads,
                      LowestScores& lowest);

}  // namespace noisecurve
