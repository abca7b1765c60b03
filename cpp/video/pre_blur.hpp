// The blur that makes block matching robust to noise: a 5 x 5 Gaussian of unit width.
#pragma once

#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

// Blurs the sum of `planes`, which share one shape and are mirrored at their edges. `out` has that
// shape, and is contiguous.
void pre_blur(const std::vector<Plane>& planes, int threads, float* out);

}  // namespace noisecurve
