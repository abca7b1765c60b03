// The sigma of each pixel, from a curve and a field.
#pragma once

#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

// One plane of an image, in working units.
struct SigmaPlane {
  Plane plane;
  // Entry k is the sigma at `lowest + (k * root_step)^2`: curves bend most in the shadows.
  const float* table;
  Index entries;
  float lowest, root_step;
  // The field at each of the plane's columns, for `field_rows` rows that divide its height evenly.
  const float* field;
  Index field_rows;
  float pivot;  // the value that the field leaves unchanged; NaN if it scales the noise alone
  float* out;   // in stored units; NaN at ignored pixels
  Index out_row_stride, out_col_stride;  // in floats
};

// A pixel's intensity is taken from Lee's filter, on 5 x 5 and then 3 x 3 pixels, so that its own
// noise does not show in its sigma. The planes may be interleaved in one output.
void local_sigma(const std::vector<SigmaPlane>& planes, int threads);

}  // namespace noisecurve
