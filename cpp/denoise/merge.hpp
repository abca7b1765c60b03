// The mean of a frame and its neighbours along the motion, weighted at each place and frequency by
// how well they agree with it.
#pragma once

#include <vector>

#include "denoise/flow.hpp"
#include "denoise/stack.hpp"

namespace noisecurve {

// How far apart the blocks of 8 x 8 lie.
constexpr int merge_cell(bool overlap) { return overlap ? 4 : 8; }

struct Neighbour {
  Stack frame;
  Flow flow;  // from the reference to it
};

struct MergeNoise {
  Tables variance;       // of each channel, as a function of channel 0
  const float* spectra;  // for each channel, its 8 x 8 DCT coefficients' variances over that
  SigmaField field;
};

// Around each coefficient, let e be the mean square of a neighbour's difference from the reference,
// over the noise's variance: 2 if they differ by noise alone. The neighbour has the weight
// 1 / (1 + steepness * max(e - tolerance, 0)), and the reference 1.
struct MergeOptions {
  float tolerance, steepness;
  bool overlap;  // of blocks and of warped windows; without, it takes a quarter of the time
};

// `shares` is two planes for each channel, with a value for
// each `merge_cell`: the share of the noise's variance that the weights leave if the frames'
// noise is independent, and the weighted mean square of their differences over what such noise
// gives, which is less than 1 where noise was copied between them. Both stop at 2.
void merge_frames(const Stack& reference, const std::vector<Neighbour>& neighbours,
                  const MergeNoise& noise, const MergeOptions& options, int threads,
                  const MutableStack& out, const MutableStack& shares);

}  // namespace noisecurve
