// Normal noise whose variance and spectrum follow the intensity, correlated between channels.
//
// Square tiles of white noise are drawn in frequency, mixed between the channels, shaped and
// transformed. Neighbouring tiles are independent, and fade into each other at constant variance.
// A channel has a few orthonormal amplitude spectra, which each pixel blends by its intensity.
#pragma once

#include <cstdint>
#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

// Linear between knots in rising order, and held beyond them.
struct Ramps {
  std::vector<float> knots, values;  // `values` has one row for each function
};

inline constexpr int kMostShapes = 4;

struct ChannelShape {
  const float* amplitudes;  // [shape][frequency across][frequency down]
  int shapes;
  Ramps blend;     // of each shape
  Ramps variance;  // one function
};

struct Tiling {
  Index side;     // a power of two, 16 at least
  Index overlap;  // at most half the side
};

// `intensity` and `noise` are [image][channel][row][column], and `noise` starts as zeros.
// `mixing` is [channel][source][frequency across][frequency down], or null for independent ones.
void draw_correlated(const float* intensity, Index images, Index rows, Index cols,
                     const std::vector<ChannelShape>& channels, const float* mixing, Tiling tiling,
                     std::uint64_t key, int threads, float* noise);

}  // namespace noisecurve
