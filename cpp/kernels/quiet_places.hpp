// Chooses blocks for correlated noise, which leaves no frequency free to choose them by: they are
// ranked by the energy around them, and taken for as long as their own does not rise.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/plane.hpp"

namespace noisecurve {

// Blocks, by their place in a map.
using Places = std::vector<std::int32_t>;

// Normal noise all but never makes a block this many times as busy as the median one: a speck does.
inline constexpr float kSpeck = 5;

// Interpolated between the two nearest values. There is at least one.
float quantile(std::vector<float> values, double level);

// The blocks whose score is a number, lowest first. Scores are not negative.
Places ranked_places(const float* score, Index count);

// Blocks worth `independent` ones, where `overlap` are worth one: but at most a quarter of a small
// set, and at least a fiftieth of a large one.
Index least_count(Index candidates, double independent, double overlap);

// How many of the `ranked` blocks hold no more `energy` than the first `least`, within sampling
// error.
Index count_alike(const Places& ranked, const float* energy, Index least, double overlap);

// Whether the blocks differ by chance alone, and not by region as a scene's do.
bool is_even(const Places& ranked, const float* score, const float* energy, double overlap);

// Evenly spaced among the first `count`.
Places thinned(const Places& places, Index count, Index most);

}  // namespace noisecurve
