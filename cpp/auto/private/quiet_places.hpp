// Chooses blocks for correlated noise, which leaves no frequency free to choose them by: they are
// ranked by the energy around them, and taken for as long as their own does not rise.
#pragma once

#include <cstdint>
#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

// Blocks, by their place in a map.
using Places = std::vector<std::int32_t>;

// A block with this many times the median energy is an outlier, such as a speck of dust. Gaussian
// noise almost never reaches it.
inline constexpr float kOutlierRatio = 5;

// Interpolates between the two nearest values. `values` must not be empty.
float quantile(std::vector<float> values, double level);

// The blocks whose score is a number, lowest first. Scores are not negative.
Places ranked_places(const float* score, Index count);

// The minimum number of blocks to measure: `independent` * `overlap`, where `overlap` blocks count
// as one independent block. It is at most a quarter of a small set of `candidates`, and at least a
// fiftieth of a large one.
Index least_count(Index candidates, double independent, double overlap);

// How many of the `ranked` blocks hold no more `energy` than the first `least`, within sampling
// error.
Index count_alike(const Places& ranked, const float* energy, Index least, double overlap);

// Whether the blocks differ by chance alone, and not by region as a scene's do.
bool is_homogeneous(const Places& ranked, const float* score, const float* energy, double overlap);

// At most `most` places, evenly spaced among the first `count`.
Places thinned(const Places& places, Index count, Index most);

}  // namespace noisecurve
