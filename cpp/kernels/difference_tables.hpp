// What all difference blocks of one call share, and the product that transforms them. For
// kernels/*.cpp only, since it depends on the size of a vector.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <vector>

#include "kernels/dct.hpp"
#include "kernels/difference.hpp"
#include "simd/buffer.hpp"
#include "simd/vector.hpp"

namespace noisecurve::difference {

using namespace simd;

inline constexpr int kTileRows = 4;
// The derivative to fourth order: weights of the differences across one pixel and across two.
inline constexpr float kNearWeight = 8.0f / 12, kFarWeight = -1.0f / 12;
inline constexpr int kTaps = 2 * kAlignMargin + 1;
// Each block moves by at most half a pixel, in this many steps.
inline constexpr int kShiftSteps = 16;

using Taps = std::array<float, kTaps>;

template <int kRows, int kVectors>
inline void multiply_tile(const float* left, const float* right, Index depth, Index pitch,
                          float* out) {
  Floats sums[kRows][kVectors] = {};
  for (Index k = 0; k < depth; ++k) {
    for (int row = 0; row < kRows; ++row) {
      for (int v = 0; v < kVectors; ++v) {
        sums[row][v] += left[row * pitch + k] * load(right + k * pitch + v * kLanes);
      }
    }
  }
  for (int row = 0; row < kRows; ++row) {
    for (int v = 0; v < kVectors; ++v) store(out + row * pitch + v * kLanes, sums[row][v]);
  }
}

inline void multiply(const float* left, const float* right, Index size, Index pitch, float* out) {
  Index col = 0;
  for (; col + 2 * kLanes <= pitch; col += 2 * kLanes) {
    for (Index row = 0; row < size; row += kTileRows) {
      multiply_tile<kTileRows, 2>(left + row * pitch, right + col, size, pitch,
                                  out + row * pitch + col);
    }
  }
  for (Index row = 0; col < pitch && row < size; row += 2 * kTileRows) {
    multiply_tile<2 * kTileRows, 1>(left + row * pitch, right + col, size, pitch,
                                    out + row * pitch + col);
  }
}

// Lanczos's kernel, which samples a line `shift` pixels further on.
inline Taps interpolator(double shift) {
  const auto sinc = [](double x) {
    const double angle = static_cast<double>(EIGEN_PI) * x;
    return x == 0 ? 1.0 : std::sin(angle) / angle;
  };
  Taps taps;
  for (int k = 0; k < kTaps; ++k) {
    const double x = k - kAlignMargin - shift;
    taps[k] = static_cast<float>(sinc(x) * sinc(x / (kAlignMargin + 0.5)));
  }
  Eigen::Map<Eigen::Array<float, kTaps, 1>> weights(taps.data());
  weights /= weights.sum();
  return taps;
}

// An interpolator, and what it does to each frequency along a line of unit noise: its variance,
// and its covariance with the line as it was and with that line's derivative.
struct Shift {
  Taps taps;
  Buffer<float> gain, with_line, with_derivative;
};

// Matrices have `pitch` floats to a row, padded with zeros.
class Tables {
 public:
  Index size, pitch, area;
  Buffer<float> basis, transposed;
  // One at the frequencies that a shift is fitted to, and at those beyond them.
  Buffer<float> fitted, beyond;
  Buffer<float> pixel_weights;  // the share of each pixel's noise in the frequencies beyond
  float fitted_count = 0;
  // What the gradient of unit noise sums to over each of those.
  float fitted_noise = 0, beyond_noise = 0;
  // The variance of each frequency along a line of unit noise, after the derivative.
  Buffer<float> derivative_gain;

  explicit Tables(const DifferenceOptions& options)
      : size(options.size),
        pitch(round_up_to_lanes(size)),
        area(size * pitch),
        basis(matrix()),
        transposed(matrix()),
        fitted(matrix()),
        beyond(matrix()),
        pixel_weights(matrix()) {
    const std::vector<float> waves = dct_basis(options.size);
    for (Index i = 0; i < size; ++i) {
      for (Index x = 0; x < size; ++x) {
        basis[i * pitch + x] = transposed[x * pitch + i] = waves[i * size + x];
      }
    }
    if (options.align > 0) prepare_alignment(options.align);
  }

  // With room for the rows that a tile of `multiply` reaches past the last.
  Buffer<float> matrix() const { return Buffer<float>(area + 2 * kTileRows * pitch); }

  // For `step` from -kShiftSteps to kShiftSteps.
  const Shift& shift(int step) const { return shifts_[step + kShiftSteps]; }

 private:
  void prepare_alignment(int threshold) {
    Eigen::MatrixXf overlaps = Eigen::MatrixXf::Zero(size, kTaps);
    for (Index i = 0; i < size; ++i) {
      const Eigen::Map<const Eigen::VectorXf> wave(&basis[i * pitch], size);
      for (Index lag = 0; lag < std::min<Index>(kTaps, size); ++lag) {
        overlaps(i, lag) = wave.head(size - lag).dot(wave.tail(size - lag));
      }
    }
    const auto covariance = [&](const Taps& a, const Taps& b) {
      Buffer<float> result(pitch);
      Eigen::Map<Eigen::VectorXf> total(result.data(), size);
      for (int k = 0; k < kTaps; ++k) {
        for (int m = 0; m < kTaps; ++m) total += a[k] * b[m] * overlaps.col(std::abs(k - m));
      }
      return result;
    };
    static_assert(kTaps == 9);
    const Taps identity{0, 0, 0, 0, 1};
    const Taps derivative{0, 0, -kFarWeight, -kNearWeight, 0, kNearWeight, kFarWeight};
    derivative_gain = covariance(derivative, derivative);
    for (int step = -kShiftSteps; step <= kShiftSteps; ++step) {
      const Taps taps = interpolator(0.5 * step / kShiftSteps);
      shifts_.push_back(
          {taps, covariance(taps, taps), covariance(taps, identity), covariance(taps, derivative)});
      std::fill(shifts_.back().gain.begin() + size, shifts_.back().gain.end(), 1.0f);
    }
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0, at = i * pitch; j < size; ++j, ++at) {
        fitted[at] = i + j > 0 && i + j <= threshold;
        beyond[at] = i + j > threshold;
        fitted_count += fitted[at];
        fitted_noise += fitted[at] * (derivative_gain[i] + derivative_gain[j]);
        beyond_noise += beyond[at] * (derivative_gain[i] + derivative_gain[j]);
      }
    }
    weigh_pixels();
  }

  void weigh_pixels() {
    const auto squared = [](Buffer<float> values) {
      for (float& value : values) value *= value;
      return values;
    };
    Buffer<float> half_done = matrix();
    multiply(squared(transposed).data(), beyond.data(), size, pitch, half_done.data());
    multiply(half_done.data(), squared(basis).data(), size, pitch, pixel_weights.data());
    const float count = static_cast<float>(size * size - 1) - fitted_count;
    for (float& weight : pixel_weights) weight /= count;
  }

  std::vector<Shift> shifts_;
};

}  // namespace noisecurve::difference
