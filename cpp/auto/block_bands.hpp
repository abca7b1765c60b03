// Summaries of 8 x 8 blocks for the default estimator, without keeping any block's coefficients.
#pragma once

#include "core/plane.hpp"

namespace noisecurve {

// The maps of `block_bands`: a block's mean, then the mean square of its orthonormal DCT
// coefficients (i, j) with i + j in 2..6, 7..9 and 10..14. Plain gradients, i + j = 1, are in none.
enum Band { kMean, kLow, kMid, kHigh, kBandCount };

constexpr Index blocks_along(Index pixels, Index stride) { return (pixels - 8) / stride + 1; }

// `stride` is 2, 4 or 8. `out` holds kBandCount maps, one after another.
void block_bands(const Plane& plane, int stride, int threads, float* out);

// The same for a few blocks, any distance apart.
void sparse_bands(const Plane& plane, Index row_step, Index col_step, float* out);

// The mean of the eight values `distance` rows or columns away, of those that exist and are not
// NaN. Where there are none, NaN.
void surround_mean(const float* map, Index rows, Index cols, int distance, int threads, float* out);

// `own_weight` of each block's low band, and the rest from the surround mean of the middle and high
// bands together. A block with no neighbours has its low band alone.
void white_score(const float* bands, Index rows, Index cols, int distance, float own_weight,
                 int threads, float* out);

// The means of 2 x 2 squares; an odd last row or column is dropped.
void halve(const Plane& plane, int threads, float* out);

}  // namespace noisecurve
