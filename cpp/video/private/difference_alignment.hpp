// The filters that align a pair of blocks to a fraction of a pixel, and what they do to noise.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/dct.hpp"
#include "video/difference.hpp"

namespace noisecurve {

// The derivative to fourth order: weights of the differences across one pixel and across two.
inline constexpr float kNearWeight = 8.0f / 12, kFarWeight = -1.0f / 12;
inline constexpr int kTaps = 2 * kAlignMargin + 1;
// Each block moves by at most half a pixel, in this many steps.
inline constexpr int kShiftSteps = 16;

class Alignment {
 public:
  // A shift's table has its interpolator's taps, then these for each frequency along a line of unit
  // noise: its variance, and its covariance with the line as it was and with that line's
  // derivative.
  enum Effect { kGain, kWithLine, kWithDerivative, kEffects };

  Index size, threshold;
  // The variance of each frequency along a line of unit noise, after the derivative.
  std::vector<float> derivative_gain;
  std::vector<float> pixel_weights;  // the share of each pixel's noise in the frequencies beyond
  float fitted_count = 0;
  // What the gradient of unit noise sums to over the fitted frequencies, and beyond them.
  float fitted_noise = 0, beyond_noise = 0;

  explicit Alignment(const DifferenceOptions& options)
      : size(options.size), threshold(options.align) {
    if (threshold <= 0) return;
    const std::vector<float> basis = dct_basis(options.size);
    tabulate_shifts(basis);
    for (Index i = 0; i < size; ++i) {
      for (Index j = i == 0; j < size; ++j) {
        const bool fitted = j < first_beyond(i);
        fitted_count += fitted;
        (fitted ? fitted_noise : beyond_noise) += derivative_gain[i] + derivative_gain[j];
      }
    }
    weigh_pixels(basis);
  }

  // In row or column `i` of the frequencies, a shift is fitted to those before this one, except DC.
  Index first_beyond(Index i) const { return std::clamp<Index>(threshold + 1 - i, 0, size); }

  Index table_length() const { return kTaps + kEffects * size; }
  Index effect_at(Effect effect, Index frequency) const {
    return kTaps + effect * size + frequency;
  }
  // For the moving block of a pair that lies `shift` pixels apart.
  const float* shift_table(float shift) const {
    const auto step = static_cast<Index>(kShiftSteps * (std::clamp(shift, -1.0f, 1.0f) + 1) + 0.5f);
    return &shifts_[step * table_length()];
  }

 private:
  using Taps = std::array<float, kTaps>;

  // Lanczos's kernel, which samples a line `shift` pixels further on.
  static Taps interpolator(double shift) {
    const auto sinc = [](double x) {
      const double angle = std::acos(-1.0) * x;
      return x == 0 ? 1.0 : std::sin(angle) / angle;
    };
    Taps taps;
    float total = 0;
    for (int k = 0; k < kTaps; ++k) {
      const double x = k - kAlignMargin - shift;
      total += taps[k] = static_cast<float>(sinc(x) * sinc(x / (kAlignMargin + 0.5)));
    }
    for (float& tap : taps) tap /= total;
    return taps;
  }

  void tabulate_shifts(const std::vector<float>& basis) {
    std::vector<Taps> overlaps(size);  // of each wave with itself, by lag
    for (Index i = 0; i < size; ++i) {
      const float* wave = &basis[i * size];
      for (int lag = 0; lag < kTaps; ++lag) {
        for (Index x = lag; x < size; ++x) overlaps[i][lag] += wave[x] * wave[x - lag];
      }
    }
    const auto append_covariance = [&](const Taps& a, const Taps& b, std::vector<float>& out) {
      Taps by_lag{};
      for (int k = 0; k < kTaps; ++k) {
        for (int m = 0; m < kTaps; ++m) by_lag[std::abs(k - m)] += a[k] * b[m];
      }
      for (const Taps& overlap : overlaps) {
        float total = 0;
        for (int lag = 0; lag < kTaps; ++lag) total += by_lag[lag] * overlap[lag];
        out.push_back(total);
      }
    };
    static_assert(kTaps == 9);
    const Taps identity{0, 0, 0, 0, 1};
    const Taps derivative{0, 0, -kFarWeight, -kNearWeight, 0, kNearWeight, kFarWeight};
    append_covariance(derivative, derivative, derivative_gain);
    for (int step = -kShiftSteps; step <= kShiftSteps; ++step) {
      const Taps taps = interpolator(0.5 * step / kShiftSteps);
      shifts_.insert(shifts_.end(), taps.begin(), taps.end());
      for (const Taps& other : {taps, identity, derivative})
        append_covariance(taps, other, shifts_);
    }
  }

  void weigh_pixels(std::vector<float> squares) {
    for (float& value : squares) value *= value;
    const float count = static_cast<float>(size * size - 1) - fitted_count;
    pixel_weights.resize(size * size);
    for (Index i = 0; i < size; ++i) {
      for (Index x = 0; x < size; ++x) {
        float across = 0;
        for (Index j = first_beyond(i); j < size; ++j) across += squares[j * size + x] / count;
        for (Index y = 0; y < size; ++y)
          pixel_weights[y * size + x] += squares[i * size + y] * across;
      }
    }
  }

  std::vector<float> shifts_;
};

}  // namespace noisecurve
