// Colom et al.'s distance between blocks: the mean over DCT frequencies (i, j) of the squared
// difference, weighted by (size^2 + 1 - i - j)^2. A block with a NaN matches nothing.
#pragma once

#include <vector>

#include "core/plane.hpp"
#include "pmse/block_bins.hpp"

namespace noisecurve {

inline constexpr int kLargestRadius = 64;

// A block's candidates lie from `inner` to `outer` pixels away, both across and down.
struct PmseSearch {
  int size, inner, outer;
};

// The weights, with the mean's divisor in them.
inline std::vector<float> pmse_weights(int size) {
  std::vector<float> weights(size * size);
  for (int k = 0; k < size * size; ++k) {
    const double root = (size * size + 1.0 - k / size - k % size) / size;
    weights[k] = static_cast<float>(root * root);
  }
  return weights;
}

// Each block's distance to its nearest candidate; NaN if it has none.
void nearest_pmse(const Plane& plane, const PmseSearch& search, int threads, float* out);

// Leaves in `lowest` the blocks of each bin that are nearest to a candidate. The result is that of
// a full search, but pairs that cannot enter it are dropped on a cheap bound.
void best_matches(const Plane& plane, const PmseSearch& search, const Label* labels, int threads,
                  LowestScores& lowest);

// For blocks at these (row, column) corners and with these nearest `distances`: half the variance
// of the pixels of each, less its match. For unrelated blocks of noise that is the noise's
// variance. `matches` gets the corners of the matches.
void pmse_mismatch(const Plane& plane, const PmseSearch& search, const std::int64_t* corners,
                   const float* distances, Index count, int threads, float* out,
                   std::int64_t* matches);

}  // namespace noisecurve
