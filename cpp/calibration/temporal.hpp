// For calibration: what is left of a frame once the scene is taken away, and statistics of blocks
// that lie on a grid, `stride` apart.
#pragma once

#include <cstdint>

#include "core/plane.hpp"

namespace noisecurve {

// `scene` is the mean of `count` - 1 frames, and becomes that of `count`. `out` is the frame less
// the old mean and `offset + gain * scene`, scaled to hold the noise of one frame.
void take_residual(const Plane& frame, float offset, float gain, int count, int threads,
                   float* scene, float* out);

// Means over a block, except the minimum and maximum. Slopes are the scene's, across and down.
enum BlockStatistic {
  kScene,
  kResidual,
  kResidualSquared,
  kResidualByAcross,
  kResidualByDown,
  kAcrossSquared,
  kDownSquared,
  kSceneLowest,
  kSceneHighest,
  kBlockStatisticCount
};

// `out` is kBlockStatisticCount x rows x columns of blocks. The planes have one shape.
void residual_statistics(const Plane& residual, const Plane& scene, int size, Index stride,
                         int threads, float* out);

// Labels each value with the number of `edges` at or below it.
void label_bins(const float* values, Index count, const float* edges, Index edge_count,
                std::int32_t* out);

// For each bin, the sum of its blocks' squared DCT coefficients: bin_count x size x size. `bins`
// has one label for each block, or a negative one to leave it out.
void binned_power(const Plane& plane, int size, Index stride, const std::int32_t* bins,
                  Index bin_count, int threads, double* out);

}  // namespace noisecurve
