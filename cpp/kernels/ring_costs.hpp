// How well the rings around given pairs of blocks agree.
#pragma once

#include "kernels/block_pairs.hpp"

namespace noisecurve {

// The sum of absolute or squared differences over the ring of each given pair.
void ring_costs(const BlockPairs& pairs, int size, int ring, bool absolute, int threads,
                float* costs);

}  // namespace noisecurve
