// Summaries of 8 x 8 blocks for the default estimator, without keeping any block's coefficients.
#pragma once

#include "core/plane.hpp"

namespace noisecurve {

// The maps of `block_bands`: a block's mean, then the mean square of some of its orthonormal DCT
// coefficients (i, j). kLow has all with i + j in 2..6. The others have none with i = 0 or j = 0,
// where gradients, straight edges, and row and column noise lie: kMid has i + j in 7..9, kHigh in
// 10..14, kLowest in 2..3 and kLower in 4..6.
enum Band { kMean, kLow, kMid, kHigh, kLowest, kLower, kBandCount };

// How many coefficients each holds.
inline constexpr float kBandSize[kBandCount] = {1, 25, 19, 15, 3, 12};

constexpr Index blocks_along(Index pixels, Index stride) { return (pixels - 8) / stride + 1; }

// `stride` is 2, 4 or 8. `out` holds kBandCount maps, one after another.
void block_bands(const Plane& plane, int stride, int threads, float* out);

// The same for a few blocks, any distance apart.
void sparse_bands(const Plane& plane, Index row_step, Index col_step, float* out);

// The mean of the eight values `distance` rows or columns away, of those that exist and are not
// NaN. Where there are none, NaN.
void surround_mean(const float* map, Index rows, Index cols, int distance, int threads, float* out);

// `own_weight` of each block's low band, and the rest from the surround mean of the low, middle and
// high bands together. A block with no neighbours has its low band alone.
void quiet_score(const float* bands, Index rows, Index cols, int distance, float own_weight,
                 int threads, float* out);

}  // namespace noisecurve
