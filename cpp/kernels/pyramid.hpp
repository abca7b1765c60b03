// The two steps between the levels of a Gaussian pyramid. A coarse pixel is centred on a square of
// four fine ones, a side of n pixels becomes (n + 1) / 2, and edge pixels are repeated outwards.
#pragma once

#include "kernels/stack.hpp"

namespace noisecurve {

// Smooths by (1, 3, 3, 1) / 8 along both axes, and keeps every second pixel.
void reduce_level(const Stack& fine, int threads, const MutableStack& coarse);

// Adds the bilinear enlargement of `coarse` to `fine`.
void add_expanded(const Stack& coarse, int threads, const MutableStack& fine);

}  // namespace noisecurve
