// The likelihood of square windows as fractional Brownian texture plus white noise.
#pragma once

#include <array>
#include <cstdint>

#include "core/plane.hpp"

namespace noisecurve {

inline constexpr int kSmallestFbmWindow = 7, kLargestFbmWindow = 13;

// A sample is a window's DCT without its DC term, grouped by the parity of the frequency (i, j):
// even-even, even-odd, odd-even, odd-odd. Isotropic texture does not correlate the groups.
struct FbmWindow {
  int side;  // odd

  constexpr int sample() const { return side * side - 1; }
  constexpr std::array<int, 4> groups() const {
    const int odd = side / 2, even = odd + 1;
    return {even * even - 1, even * odd, even * odd, odd * odd};
  }
  // The number of entries in the groups' square matrices.
  constexpr int rotation() const {
    int entries = 0;
    for (const int size : groups()) entries += size * size;
    return entries;
  }
};

// The mean and the sample of every window of a grid without overlap, row by row. `energies` has
// a row per band: the sample's squares, summed with that band's row of `weights`.
void window_samples(const Plane& plane, FbmWindow window, const float* weights, Index bands,
                    int threads, float* means, float* samples, float* energies);

// The texture's covariance at each of `count` Hurst exponents, already diagonalised.
struct FbmBases {
  FbmWindow window;
  const float* rotations;    // count x rotation(): for each group, one eigenvector a row
  const float* eigenvalues;  // count x sample(), positive, with a geometric mean near 1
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
// the texture's covariance by the exponent: `sample` squared, in the basis and units of the
// eigenvalues.
void fbm_information(int sample, const double* eigenvalues, const double* derivative,
                     const double* ratios, Index count, double* matrices);

}  // namespace noisecurve
