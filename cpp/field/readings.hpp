// What the cells of a frame say of the noise, and the loss by which it is fitted.
#pragma once

#include "core/plane.hpp"

namespace noisecurve {

// Each array is (channels, cells).
struct Readings {
  Index channels, cells;
  const float* level;     // the logarithm of the variance that a cell shows
  const float* position;  // its intensity, counted in knots of the curve
  // Inverse squared errors, for a level that lies below the truth and above it. Texture only adds,
  // so the second is the smaller. Both are zero for a cell that says nothing.
  const float *below, *above;
};

// The loss is that of Student's t with these degrees of freedom.
inline constexpr float kFreedom = 4;

}  // namespace noisecurve
