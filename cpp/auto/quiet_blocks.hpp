// Groups blocks, and averages the bands of those in each group whose score is low.
#pragma once

#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

struct ScoredBlocks {
  const float* bands;  // as from block_bands
  const float* score;
  Index rows, cols;
};

// Scores and bands are taken relative to a reference variance, which is linear between the edges of
// the intensity bins. Blocks outside the edges, or with a NaN, are left out.
struct QuietRule {
  std::vector<float> edges, reference;
  int tiles;  // 0 groups by intensity bin; n groups by place, on a grid of n x n
  // A block is quiet if its score is under `ratio` times the level. The level is the reference, or
  // with `settle` the mean high band of the quiet blocks themselves, found by iteration.
  struct Choice {
    double ratio, least_share;  // that share of the quietest is taken in any case
  };
  std::vector<Choice> choices;
  bool settle;
  double least_count;
};

// `passed` counts the quiet blocks, and `taken` those that the means after it are over.
struct QuietMeans {
  double total, passed, taken, intensity, low, mid, high, high_squared, score;
};

// Scores are sorted into slots of a sixteenth of an octave, and the slot that holds the threshold
// counts in part. So one pass over the blocks serves every iteration and choice. The result has
// every group for the first choice, then for the next.
std::vector<QuietMeans> quiet_means(const ScoredBlocks& blocks, const QuietRule& rule);

}  // namespace noisecurve
