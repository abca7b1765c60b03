// The orthonormal DCT of the difference between matched blocks, and its energy by band or by bin.
#pragma once

#include <cstdint>

#include "video/block_pairs.hpp"

namespace noisecurve {

// Aligning needs this many (averaged) pixels around a block.
inline constexpr int kAlignMargin = 4;

struct DifferenceOptions {
  int size;  // the side of the transform
  // A power of two. Blocks span size * factor pixels, and are averaged over squares of this side.
  int factor;
  float flicker;  // this multiple of the two blocks' mean is taken off their difference
  // If positive, each pair is aligned to a fraction of a pixel: the shift is fitted to the
  // frequencies with 0 < i + j <= align, and undone at every frequency.
  // Energies are corrected for the noise that this adds and removes.
  int align;
};

// What `difference_bands` writes for each block, ahead of its bands.
enum DifferenceStatistic {
  kMeanLevel,   // the mean of both blocks
  kMeanChange,  // the mean of their difference
  kDarkest,     // the least pixel of both
  kBrightest,   // the greatest
  // When aligning, the energy of the mean's gradient at the fitted frequencies, and beyond them.
  // White noise alone gives each as much as it gives a frequency of the difference.
  kTexture,
  kFineTexture,
  kShift,  // when aligning, the square of the shift found
  // When aligning, the mean as the frequencies beyond see it: they weigh a block's edges less.
  kFineLevel,
  kStatisticCount
};

// `out` is count x size x size.
void difference_dct(const BlockPairs& pairs, const DifferenceOptions& options, int threads,
                    float* out);

// Each band is a sum of energies under size x size `weights`. `out` is (kStatisticCount + bands) x
// count. There are at most two bands; with none, nothing is transformed.
void difference_bands(const BlockPairs& pairs, const DifferenceOptions& options,
                      const float* weights, Index bands, int threads, float* out);

// The mean energy of each frequency over the blocks from `bounds[bin]` up to `bounds[bin + 1]`.
// `out` is bins x size x size.
void difference_spectra(const BlockPairs& pairs, const DifferenceOptions& options,
                        const std::int64_t* bounds, Index bins, int threads, double* out);

}  // namespace noisecurve
