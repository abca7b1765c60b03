// The two steps between the levels of a Gaussian pyramid. A coarse pixel is centred on a square of
// four fine ones, and edge pixels are repeated outwards.
#pragma once

#include "denoise/stack.hpp"

namespace noisecurve {

constexpr Index halved(Index side) { return (side + 1) / 2; }

// Smooths by (1, 3, 3, 1) / 8 along both axes, and keeps every second pixel.
void reduce_level(const Stack& fine, int threads, const MutableStack& coarse);

// Adds the bilinear enlargement of `coarse` to `fine`.
void add_expanded(const Stack& coarse, int threads, const MutableStack& fine);

// Replaces each NaN of a contiguous plane from the finest level that has known pixels there, or by
// zero if there are none at all.
void fill_gaps(float* plane, Index rows, Index cols, int threads);

}  // namespace noisecurve
