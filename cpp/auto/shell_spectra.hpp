// The DCT spectra of blocks at several scales, in shells from the quietest to the busiest.
#pragma once

#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

// A channel with the maps of `block_bands` and `quiet_score`, and the variance of its noise, which
// is linear between the intensities and held beyond them.
struct ChannelBlocks {
  Plane plane;
  const float *bands, *score;
  std::vector<float> intensity, variance;
};

// The channels' products are measured in so many of the last bands.
inline constexpr Index kProductBands = 2;

struct Shells {
  std::vector<double> ends;  // as shares of the blocks
  Index most_blocks;         // that are measured in each
};

struct SpectraRequest {
  int stride;  // of the maps
  int scales;
  Shells by_score;
  Shells by_surround;  // ranked without a block's own energy, which leaves that unbiased; or none
  float own_weight;    // as in `quiet_score`
  float least_energy;  // is added before a logarithm is taken
  const float* views;  // (view, channel): mixtures of the channels
  Index view_count;
  const float* bands;  // (band, 64): weights of the squared coefficients
  Index band_count;
};

// Coefficients are in units of the noise at each block's own intensity. All is zeroed by the
// caller, and stays so at scales that have fewer blocks than shells.
struct ShellSpectra {
  double* blocks;      // (scale): how many independent blocks there are, about
  double* log_energy;  // (scale, shell, view, band): the mean of each block's logarithm
  double* products;    // (shell, product band, channel, channel), at full size
  double* power;       // (scale, shell by surround, view, 64): the mean squared coefficients
};

// The planes have one shape. Blocks are ranked by the channels' mean score over their noise.
void shell_spectra(const std::vector<ChannelBlocks>& channels, const SpectraRequest& request,
                   int threads, const ShellSpectra& out);

}  // namespace noisecurve
