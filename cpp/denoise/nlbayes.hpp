// One step of NL-Bayes (Lebrun, Buades and Morel), for noise that depends on intensity and is
// correlated between pixels and channels. A patch is a vector in the order row, column, channel.
#pragma once

#include "denoise/stack.hpp"

namespace noisecurve {

inline constexpr int kLargestSearchRadius = 20, kLargestPatchSide = 12, kLargestPatchSize = 256;

// A patch's covariance is a shape, scaled on both sides by each channel's sigma.
struct PatchNoise {
  Tables sigma;     // of each channel
  Tables position;  // where each channel lies among the shapes; their mean is interpolated
  const int* axes;  // for each channel, the one whose intensity its tables take
  const float* shapes;
  Index knots;       // how many shapes there are
  SigmaField field;  // a group has the mean square of this at its patches' centres
};

struct NlBayesOptions {
  int patch;   // the side of a patch, at most that of the image
  int group;   // how many patches are filtered together
  int radius;  // of the search window
  int stride;  // between reference patches, at most `patch`; those already in a group are skipped
  const float* luminance;  // each channel's weight in the plane on which patches are compared
};

// With no `pilot.data` this is the first step, which learns each group's covariance from the noisy
// patches and drops the components whose variance is under about 0.6 of the noise's. The second
// learns it from the pilot, and applies the Wiener filter.
void nlbayes_step(const Stack& noisy, const Stack& pilot, const PatchNoise& noise,
                  const NlBayesOptions& options, int threads, const Progress& progress,
                  const MutableStack& out);

}  // namespace noisecurve
