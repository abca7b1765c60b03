// What a sample of a plane's pixels shows: how they are quantised and clipped, and if they repeat.
#pragma once

#include <utility>

#include "core/plane.hpp"

namespace noisecurve {

// The spacing of sorted values that lie on a lattice; else 0.
float lattice_step(const float* ordered, Index count);

// The levels at the bottom and top of sorted values where they pile up; else infinite.
std::pair<float, float> pile_levels(const float* ordered, Index count);

// The correlation between the sign of each step along a row and that `lag` pixels on. Steps of zero
// take no part.
double recurrence(const double* pixels, Index rows, Index cols, Index lag);

}  // namespace noisecurve
