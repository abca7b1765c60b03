// Row and column noise: offsets that all the pixels of a line share.
//
// Two parts of a line see the same offset, but different pixel noise and mostly different scenery.
// So the offsets' variance is the covariance between the parts, of a second difference across the
// lines. Quiet places weigh most, and lines that follow a long edge are left out.
#pragma once

#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

// All NaN if there are too few usable lines.
struct LineNoise {
  double variance, error;
  double unshared;  // the variance in one part's offset that the other does not share
};

// Writes the rows' and then the columns' figures for each plane. Runs of pixels whose mean reaches
// the plane's `highest` are left out.
void measure_line_noise(const std::vector<Plane>& planes, const std::vector<float>& highest,
                        int threads, LineNoise* out);

}  // namespace noisecurve
