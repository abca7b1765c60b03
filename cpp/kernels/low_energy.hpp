// Ponomarenko et al.'s measure of how much picture a block holds.
#pragma once

#include "kernels/plane.hpp"

namespace noisecurve {

// For every block, the sum of its squared DCT coefficients (i, j) with 0 < i + j < `cutoff`.
void low_energy(const Plane& plane, int size, int cutoff, int threads, float* out);

}  // namespace noisecurve
