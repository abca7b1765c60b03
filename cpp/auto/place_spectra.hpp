// The 8 x 8 DCT spectra of quiet places, on which the default estimator measures correlated noise.
#pragma once

#include <cstdint>
#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

// The channels of an image, each with its maps from `block_bands`, all on one grid.
struct ChannelBlocks {
  std::vector<Plane> planes;
  std::vector<const float*> bands;
  Index rows, cols;
  int stride;
  double overlap;  // overlapping blocks per independent block
};

// The low band of a channel's noise: linear between the intensities, and held beyond them.
struct LowBand {
  std::vector<float> intensity, energy;
};

// `own` is each block's low band over that of the noise, averaged over the channels. `score` is the
// surround mean of the same, from whichever channels are known; or the block's own if it is alone.
void joint_score(const ChannelBlocks& blocks, const std::vector<LowBand>& noise, int threads,
                 float* own, float* score);

// 64 coefficients for each place. Each block is moved by up to half a stride, unless it would then
// touch an ignored pixel: on a JPEG's own grid, no block would see the steps between blocks.
void place_dcts(const Plane& plane, int stride, const std::int32_t* places, Index count,
                float* out);

struct BinSpectrum {
  double candidates;  // the blocks of this intensity
  double alike;       // those as quiet as the quietest
  double count;       // those on which the fields below are measured
  double intensity;
  double level_spread;  // standard deviation between blocks of the power at i + j from 3 to 6
  double power[64];
};

// For each channel, the bins between its `edges`. The outer bins are open.
std::vector<std::vector<BinSpectrum>> bin_spectra(const ChannelBlocks& blocks, const float* score,
                                                  const std::vector<std::vector<float>>& edges,
                                                  int threads);

struct PooledSpectrum {
  // Mean products of two channels' coefficients, relative to the low band of the noise, as
  // (channel, channel, 64). Empty if no block is usable in all channels.
  std::vector<double> products;
  bool homogeneous = false;  // whether the blocks differed by chance alone, so that all were used
};

// The spectrum over all intensities, from the equivalent of at least `independent` independent
// blocks.
PooledSpectrum pooled_spectrum(const ChannelBlocks& blocks, const std::vector<LowBand>& noise,
                               const float* own, const float* score, double independent,
                               bool may_be_homogeneous, int threads);

}  // namespace noisecurve
