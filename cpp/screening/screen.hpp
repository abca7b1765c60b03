// Finds the pixels that say nothing about noise: constant areas, and hot and dead pixels.
#pragma once

#include "core/plane.hpp"

namespace noisecurve {

struct ScreenOptions {
  int square;    // a constant square of this side is left out
  int run;       // and so is a constant run of this length, along a row or a column
  float step;    // the quantisation step, the least spread that a neighbourhood is given
  float defect;  // a defect is this many standard deviations from the 5 x 5 pixels around it
};

struct ScreenCounts {
  Index missing = 0, constant = 0, defects = 0;
};

// `square` and `run` lie in [2, 64]. `valid` has the plane's shape, and is contiguous.
ScreenCounts screen(const Plane& plane, const ScreenOptions& options, int threads, bool* valid);

}  // namespace noisecurve
