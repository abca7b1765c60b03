#pragma once

#include "core/plane.hpp"

namespace noisecurve {

// What an ignored pixel does to its square: makes it NaN, or is left out of its mean.
enum class Missing { kSpread, kSkip };

// The means of 2 x 2 squares; an odd last row or column is dropped.
void halve(const Plane& plane, Missing missing, int threads, float* out);

}  // namespace noisecurve
