// The Bayesian estimate of the noise in one group of patches.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <vector>

#include "core/simd/buffer.hpp"
#include "denoise/nlbayes.hpp"
#include "denoise/private/small_matrix.hpp"

namespace noisecurve {

class GroupFilter {
 public:
  // The images given to `run` have interleaved channels, and rows that lie `stride` numbers apart.
  GroupFilter(const PatchNoise& noise, const NlBayesOptions& options, int channels, int stride)
      : noise_(noise),
        channels_(channels),
        stride_(stride),
        side_(options.patch),
        span_(side_ * channels),
        size_(side_ * span_),
        rows_(round_up(size_, simd::kRowBlock)),
        cols_(simd::round_up_to_lanes(size_)),
        shapes_(Matrix::Zero(noise.knots * size_, cols_)),
        identity_(Matrix::Identity(rows_, cols_)),
        system_(Matrix::Zero(rows_, 2 * cols_)),
        // The spare row takes what copying and adding whole vectors runs over by.
        patches_(Matrix::Zero(round_up(options.group, simd::kRowBlock) + 1, cols_)),
        removed_(patches_),
        zeros_(cols_),
        colour_(cols_),
        sigma_(cols_),
        solver_(rows_, cols_) {
    shapes_.leftCols(size_) = Eigen::Map<const Matrix>(noise.shapes, noise.knots * size_, size_);
  }

  // Estimates the noise of the patches at `corners`, and returns the weight that the estimates
  // deserve: zero if the group's values overflow.
  float run(const float* noisy, const float* pilot, const std::vector<int>& corners,
            float relative_variance) {
    using namespace simd;
    const int count = static_cast<int>(corners.size());
    const Rows patches = rows_of(patches_), system = rows_of(system_);
    const Rows share = system.from(0, cols_), zeros{zeros_.data(), 0};
    gather(pilot ? pilot : noisy, corners);
    multiply<1, Part::kUpperTriangle>(zeros, {patches.data, 1, cols_}, patches, rows_, count, cols_,
                                      system);
    if (pilot) gather(noisy, corners);
    add_noise(count * relative_variance);
    const float trace = system_.diagonal().head(size_).sum();
    if (!(trace > 1e-30f && trace < 1e30f)) return 0;
    const float ridge = kRidge * trace;
    system_.diagonal().head(size_).array() += ridge;
    system_.diagonal().tail(rows_ - size_).setConstant(trace);
    solver_.solve(system, ridge / 2);
    if (!pilot) sharpen(share, system);

    multiply<1>(zeros, {patches.data, cols_, 1}, share, count, size_, cols_, removed());
    // The fewer components a group keeps, the less noise is left in it.
    const float kept = size_ - system_.rightCols(cols_).diagonal().head(size_).sum();
    return std::abs(kept) < 2 * size_ ? 1 / (1 + std::max(kept, 0.0f)) : 0;
  }

  // A row for each patch. Past a patch's end it may hold anything, NaN included.
  simd::Rows removed() { return rows_of(removed_); }

 private:
  using Matrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  // Just above the rounding errors of a covariance, which could otherwise make it indefinite.
  static constexpr float kRidge = 4e-7f;
  static constexpr int kSharpenings = 4;

  static int round_up(int value, int step) { return (value + step - 1) / step * step; }
  static simd::Rows rows_of(Matrix& matrix) { return {matrix.data(), matrix.cols()}; }

  // Fills `patches_` with the group less its mean colour, which `colour_` then begins with. The
  // mean patch is filtered like any other component: its noise would otherwise show in flat areas
  // as a fine weave.
  void gather(const float* image, const std::vector<int>& corners) {
    using namespace simd;
    const Index span = span_, stride = stride_, channels = channels_, cols = cols_;
    float *colour = colour_.data(), *patches = patches_.data();
    specialised<3, 4, 6>(side_, [&](auto side) {
      for (int x = 0; x < span; x += kLanes) {
        Floats total{};
        for (const int corner : corners) {
          const float* source = image + x + corner * channels;
          Floats sum = load(source);
          for (int y = 1; y < side; ++y) sum += load(source + y * stride);
          total += sum;
        }
        store(colour + x, total / static_cast<float>(corners.size() * side * side));
      }
      for (int c = 0; c < channels; ++c) {
        for (int x = 1; x < side; ++x) colour[c] += colour[x * channels + c];
        for (int x = 1; x < side; ++x) colour[x * channels + c] = colour[c];
      }
      // From the right, since a row's last vector runs over into the start of the next row.
      for (Index x = round_up_to_lanes(span) - kLanes; x >= 0; x -= kLanes) {
        const Floats centre = load(colour + x);
        const Ints inside = first_lanes(span - x);
        float* out = patches + x;
        for (const int corner : corners) {
          const float* source = image + x + corner * channels;
          for (int y = 0; y < side; ++y) {
            store(out + y * span, (Ints)(load(source + y * stride) - centre) & inside);
          }
          out += cols;
        }
      }
    });
  }

  // Makes the system [C + N | N], for `gain` times the noise covariance at the group's colour.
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
    const int below = std::min(static_cast<int>(position), last), size = size_, cols = cols_;
    const float share = position - below;
    const float* lower = &shapes_(below * size, 0);
    const float* upper = &shapes_(std::min(below + 1, last) * size, 0);
    const float* sigma = sigma_.data();
    const Rows system = rows_of(system_);
    for (int x = 0; x < cols; x += kLanes) {
      const Floats scale = gain * load(sigma + x);
      const Floats from_upper = share * scale, from_lower = scale - from_upper;
      for (int i = 0; i < size; ++i) {
        const int at = i * cols + x;
        const Floats noise =
            sigma[i] * (from_lower * load(lower + at) + from_upper * load(upper + at));
        float* left = system.at(i, x);
        if (i < x + kLanes) store(left, load(left) + noise);
        store(left + cols, noise);
      }
      for (int i = size; i < rows_; ++i) store(system.at(i, cols + x), Floats{});
    }
  }

  // R = (C + N)^-1 N has the eigenvalue 1 / (1 + variance / noise) for each component of the group.
  // Repeating M = I - M^2 drives eigenvalues away from 0.618, towards 0 and 1 by turns: a threshold
  // with no eigendecomposition. An even number of rounds leaves the noisy components at 1.
  void sharpen(simd::Rows from, simd::Rows to) {
    for (int round = 0; round < kSharpenings; ++round, std::swap(from, to)) {
      simd::multiply<-1>(rows_of(identity_), {from.data, from.stride, 1}, from, rows_, size_, cols_,
                         to);
    }
  }

  const PatchNoise noise_;
  const int channels_, stride_, side_, span_, size_;  // a patch has `side_` rows of `span_` numbers
  const int rows_, cols_;                             // `size_`, padded
  Matrix shapes_, identity_, system_, patches_, removed_;
  simd::Buffer<float> zeros_, colour_, sigma_;
  simd::Solver solver_;
};

}  // namespace noisecurve
