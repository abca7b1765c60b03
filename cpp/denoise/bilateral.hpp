// The intensity-dependent, luminance-guided bilateral filter of Lim, Maurer and Kisilev.
#pragma once

#include "denoise/stack.hpp"

namespace noisecurve {

inline constexpr int kLargestBilateralRadius = 8;

struct BilateralOptions {
  int radius;      // of the round window; edge pixels are repeated outwards
  float width;     // the standard deviation of the spatial Gaussian
  float guidance;  // how much a difference in filtered luminance counts for chrominance
};

// Channel 0 is luminance, and the others chrominance. `precision` gives, for each channel and as a
// function of luminance, what a squared difference is multiplied by. A neighbour whose sum of such
// terms is t has the weight (1 - t / 8)^8, or none beyond t = 8: close to exp(-t), and far cheaper.
// Differences are divided by `field`. Luminance is filtered first; the chrominance channels then
// share one set of weights.
void bilateral_filter(const MutableStack& image, const Tables& precision, const SigmaField& field,
                      const BilateralOptions& options, int threads, const Progress& progress);

}  // namespace noisecurve
