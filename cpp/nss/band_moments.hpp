// Moments of the responses y of a plane to the 64 filters of the 8 x 8 DCT, and of their variance
// fields z^2: the squared responses under a 7 x 7 Gaussian window of width 7/6.
#pragma once

#include "core/plane.hpp"

namespace noisecurve {

inline constexpr int kBands = 64;
inline constexpr int kMostBandEdges = 31;

// Where z^2 is taken:
enum class FieldSites {
  kInterior,  // at every second row and column, if all its 49 responses exist
  kPadded,    // at every response, counting those that do not exist as zero
};

// Each has a row per bin, and all but the first two a column per band, i * 8 + j.
struct BandSums {
  double* count;
  double* intensity;
  double* field;          // z^2
  double* field_squared;  // z^4
  double* response;       // y^2, for kPadded only
  double* normalised;     // y^2 / z^2, likewise
};

// A site belongs to the bin numbered by how many `edges` lie below the mean of its 8 x 8 block.
// The sums must start at zero.
void band_moments(const Plane& plane, const float* edges, int edge_count, FieldSites sites,
                  int threads, const BandSums& sums);

}  // namespace noisecurve
