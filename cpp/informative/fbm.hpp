// The likelihood of 9 x 9 windows as fractional Brownian texture plus white noise.
#pragma once

#include <cstdint>

#include "core/plane.hpp"

namespace noisecurve {

inline constexpr int kFbmWindow = 9;
inline constexpr int kFbmSample = kFbmWindow * kFbmWindow - 1;
// A sample is a window's DCT without its DC term, grouped by the parity of the frequency (i, j):
// even-even, even-odd, odd-even, odd-odd. Isotropic texture does not correlate the groups.
inline constexpr int kFbmGroups[] = {24, 20, 20, 16};
inline constexpr int kFbmRotation = 24 * 24 + 2 * 20 * 20 + 16 * 16;

// The mean and the sample of every window of a grid without overlap, row by row. `energies` has
// a row per band: the sample's squares, summed with that band's row of kFbmSample `weights`.
void window_samples(const Plane& plane, const float* weights, Index bands, int threads,
                    float* means, float* samples, float* energies);

// The texture's covariance at each of `count` Hurst exponents, already diagonalised.
struct FbmBases {
  const float* rotations;    // count x kFbmRotation: for each group, one eigenvector a row
  const float* eigenvalues;  // count x kFbmSample, positive, with a geometric mean near 1
  Index count;
};

// A rotated coefficient has the variance noise * (1 + ratio * eigenvalue).
struct FbmFits {
  float* position;  // of the best exponent among the bases, interpolated between them
  float* ratio;
  float* cost;  // -2 log likelihood, less the terms that depend on the noise variance alone
  // The slope of the log likelihood in the log of the noise variance, less the part that the
  // ratio explains. That part is zero unless the ratio has stopped at zero.
  float* score;
};

// Maximises the likelihood of `samples[windows[i]]` given the noise variance `noise[i]`.
void fit_fbm(const float* samples, const std::int64_t* windows, const float* noise, Index count,
             const FbmBases& bases, int threads, const FbmFits& fits);

// Fisher's 3 x 3 matrix at each ratio, for one exponent. Its parameters are the log of the
// texture's variance, the exponent, and the log of the noise's variance. `derivative` is that of
// the texture's covariance by the exponent: kFbmSample squared, in the basis and units of the
// eigenvalues.
void fbm_information(const double* eigenvalues, const double* derivative, const double* ratios,
                     Index count, double* matrices);

}  // namespace noisecurve
