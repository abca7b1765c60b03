// Groups blocks, sorts each group into shells by score, and averages the bands in each shell.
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
struct Grouping {
  std::vector<float> edges, reference;
};

// `fine_root` is the mean root of a block's energy in the middle and high bands together.
struct ShellMeans {
  double count, intensity, lowest, lower, mid, high, fine_root, score;
};

// Shell k ends where the share `ends[k]` of its group scores lower. Scores are sorted into slots of
// a sixteenth of an octave, and a slot that holds a shell's end is split between the two, so one
// pass serves all shells. `out` is (group, shell); an empty group has a count of 0 and NaN means.
void shell_means(const ScoredBlocks& blocks, const Grouping& grouping,
                 const std::vector<double>& ends, ShellMeans* out);

}  // namespace noisecurve
