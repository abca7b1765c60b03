// The Bayesian estimate of the noise in one group of patches. For kernels/*.cpp only.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <vector>

#include "kernels/nlbayes.hpp"
#include "simd/small_matrix.hpp"

namespace noisecurve {

class GroupFilter {
 public:
  // A patch's rows are `span` numbers long, and lie `stride` apart in the images given to `run`.
  GroupFilter(const PatchNoise& noise, const NlBayesOptions& options, int channels, int stride)
      : noise_(noise),
        options_(options),
        channels_(channels),
        stride_(stride),
        span_(options.patch * channels),
        size_(options.patch * span_),
        rows_(round_up(size_, simd::kRowBlock)),
        cols_(simd::round_up_to_lanes(rows_)),
        shapes_(Matrix::Zero(noise.knots * size_, cols_)),
        system_(Matrix::Zero(rows_, 2 * cols_)),
        // The spare rows take what copying and adding whole vectors runs over by.
        patches_(Matrix::Zero(round_up(options.group, simd::kRowBlock) + 2, cols_)),
        removed_(patches_),
        mean_(Row::Zero(cols_)),
        colour_(channels),
        sigma_(mean_),
        inside_(mean_),
        scratch_(rows_ * simd::kRowBlock) {
    shapes_.leftCols(size_) = Eigen::Map<const Matrix>(noise.shapes, noise.knots * size_, size_);
    inside_.head(size_).setOnes();
  }

  // Estimates the noise of the patches at `corners`, and returns the weight that the estimates
  // deserve: zero if the group's values overflow. The images have interleaved channels.
  float run(const float* noisy, const float* pilot, const std::vector<int>& corners) {
    const int count = static_cast<int>(corners.size());
    gather(pilot ? pilot : noisy, corners);
    simd::multiply({patches_.data(), 1, cols_}, patches_.data(), cols_, rows_, count, cols_,
                   system_.data(), 2 * cols_);
    if (pilot) gather(noisy, corners);
    add_noise(static_cast<float>(count));
    const float trace = system_.diagonal().head(size_).sum();
    if (!(trace > 1e-30f && trace < 1e30f)) return 0;
    const float ridge = kRidge * trace;
    system_.diagonal().head(size_).array() += ridge;
    system_.diagonal().tail(rows_ - size_).setConstant(trace);
    simd::solve_in_place(system_.data(), rows_, cols_, ridge / 2, scratch_.data());
    if (!pilot) sharpen();

    const float* share = system_.data() + cols_;
    simd::multiply({patches_.data(), cols_, 1}, share, 2 * cols_, count, size_, cols_,
                   removed_.data(), cols_);
    // The fewer components a group keeps, the less noise is left in it.
    const float kept = size_ - system_.rightCols(cols_).diagonal().head(size_).sum();
    return std::abs(kept) < 2 * size_ ? 1 / (1 + std::max(kept, 0.0f)) : 0;
  }

  const float* removed(int patch) const { return removed_.data() + patch * cols_; }

 private:
  using Matrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  using Row = Eigen::RowVectorXf;

  // Just above the rounding errors of a covariance, which could otherwise make it indefinite.
  static constexpr float kRidge = 4e-7f;
  static constexpr int kSharpenings = 4;

  static int round_up(int value, int step) { return (value + step - 1) / step * step; }

  // Fills `patches_` with the group less its mean colour. The mean patch is filtered like any other
  // component: its noise would otherwise show in flat areas as a fine weave.
  void gather(const float* image, const std::vector<int>& corners) {
    using namespace simd;
    const int count = static_cast<int>(corners.size());
    const int cols = cols_, span = span_, stride = stride_, side = options_.patch;
    float* patches = patches_.data();
    for (int i = 0; i < count; ++i) {
      const float* source = image + corners[i] * channels_;
      float* out = patches + i * cols;
      for (int y = 0; y < side; ++y, source += stride, out += span) {
        for (int x = 0; x < span; x += kLanes) store(out + x, load(source + x));
      }
    }
    for (int x = 0; x < cols; x += kLanes) {
      Floats total{};
      for (int i = 0; i < count; ++i) total += load(patches + i * cols + x);
      store(mean_.data() + x, total / static_cast<float>(count));
    }
    for (int c = 0; c < channels_; ++c) {
      float total = 0;
      for (int i = c; i < size_; i += channels_) total += mean_[i];
      colour_[c] = total / (side * side);
      for (int i = c; i < size_; i += channels_) mean_[i] = colour_[c];
    }
    for (int x = 0; x < cols; x += kLanes) {
      const Floats centre = load(mean_.data() + x);
      const Ints inside = load(inside_.data() + x) > 0;
      for (int i = 0; i < count; ++i) {
        float* values = patches + i * cols + x;
        store(values, inside ? load(values) - centre : Floats{});
      }
    }
  }

  // Makes the system [C + N | N], for `gain` times the noise covariance at the group's intensity.
  void add_noise(float gain) {
    using namespace simd;
    float position = 0;
    for (int c = 0; c < channels_; ++c) {
      const float intensity = colour_[noise_.axes[c]];
      const float sigma = noise_.sigma.at(c, intensity);
      position += noise_.position.at(c, intensity) / channels_;
      for (int i = c; i < size_; i += channels_) sigma_[i] = sigma;
    }
    const int last = static_cast<int>(noise_.knots) - 1;
    position = position > 0 ? std::min<float>(position, last) : 0;
    const int below = std::min(static_cast<int>(position), last), cols = cols_;
    const float share = position - below;
    const float* lower = &shapes_(below * size_, 0);
    const float* upper = &shapes_(std::min(below + 1, last) * size_, 0);
    const float* sigma = sigma_.data();
    float* row = system_.data();
    for (int i = 0; i < size_; ++i, lower += cols, upper += cols, row += 2 * cols) {
      const float from_upper = gain * sigma[i] * share, from_lower = gain * sigma[i] - from_upper;
      for (int x = 0; x < cols; x += kLanes) {
        const Floats shape = from_lower * load(lower + x) + from_upper * load(upper + x);
        const Floats covariance = shape * load(sigma + x);
        store(row + x, load(row + x) + covariance);
        store(row + cols + x, covariance);
      }
    }
    system_.bottomRightCorner(rows_ - size_, cols_).setZero();
  }

  // R = (C + N)^-1 N has the eigenvalue 1 / (1 + variance / noise) for each component of the group.
  // Repeating M = I - M^2 drives eigenvalues away from 0.618, towards 0 and 1 by turns: a threshold
  // with no eigendecomposition. An even number of rounds leaves the noisy components at 1.
  void sharpen() {
    using namespace simd;
    const int stride = 2 * cols_;
    float *from = system_.data() + cols_, *to = system_.data();
    for (int round = 0; round < kSharpenings; ++round, std::swap(from, to)) {
      for (int i = 0; i < rows_; ++i) {
        for (int x = 0; x < cols_; x += kLanes) store(to + i * stride + x, Floats{});
        to[i * stride + i] = 1;
      }
      multiply<true>({from, stride, 1}, from, stride, rows_, size_, cols_, to, stride);
    }
  }

  const PatchNoise noise_;
  const NlBayesOptions options_;
  const int channels_, stride_, span_, size_;
  const int rows_, cols_;  // `size_`, padded
  Matrix shapes_, system_, patches_, removed_;
  Row mean_, colour_, sigma_, inside_, scratch_;
};

}  // namespace noisecurve
