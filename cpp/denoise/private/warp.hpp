// Moving a frame along a flow, by windows that each have one shift.
#pragma once

#include <cmath>

#include "denoise/flow.hpp"
#include "denoise/private/window.hpp"

namespace noisecurve {

// Windows are tapered and overlap by half; or, for speed, abut and have a shorter filter.
template <bool kOverlap>
class Warp {
 public:
  static constexpr int kStep = kOverlap ? kWindow / 2 : kWindow;

  Warp() : taper_(raised_cosine<kWindow>()) {
    for (int phase = 0; phase < kPhases; ++phase) {
      const auto offsets = Taps::LinSpaced(-kBefore, kTaps - 1 - kBefore);
      const Taps angle =
          (offsets - static_cast<float>(phase) / kPhases).abs().max(1e-6f) * EIGEN_PI;
      const Taps lanczos = angle.sin() * (angle / (kTaps / 2)).sin() / angle.square();
      taps_[phase] = lanczos / lanczos.sum();
    }
  }

  // Puts in `out` the window at (top, left) as it is after the shift; overlapping ones are added.
  void add_window(const Stack& frame, Index channel, Flow::Shift shift, Index top, Index left,
                  float* out, Index stride) const {
    const auto phases = [](float pixels) {
      return static_cast<Index>(std::floor(bounded(pixels) * kPhases + 0.5f));
    };
    const Index down = phases(shift.down), across = phases(shift.across);
    const Window<kWindow + kTaps - 1> window(frame, channel, top + (down >> kPhaseBits) - kBefore,
                                             left + (across >> kPhaseBits) - kBefore);
    const Taps vertical = taps_[down & (kPhases - 1)], horizontal = taps_[across & (kPhases - 1)];
    window.prefetch_below(kStep);
    WindowRow rows[kWindow + kTaps - 1];
#pragma GCC unroll 32
    for (int y = 0; y < kWindow + kTaps - 1; ++y) {
      WindowRow sum = horizontal[0] * window.row(y, 0);
#pragma GCC unroll 8
      for (int tap = 1; tap < kTaps; ++tap) sum += horizontal[tap] * window.row(y, tap);
      rows[y] = kOverlap ? (sum * taper_).eval() : sum;
      if (y < kTaps - 1) continue;
      const int done = y - (kTaps - 1);
      sum = vertical[0] * rows[done];
#pragma GCC unroll 8
      for (int tap = 1; tap < kTaps; ++tap) sum += vertical[tap] * rows[done + tap];
      Eigen::Map<WindowRow> target(out + done * stride);
      target = kOverlap ? (target + taper_[done] * sum).eval() : sum;
    }
  }

 private:
  static constexpr int kTaps = kOverlap ? 8 : 6, kBefore = kTaps / 2 - 1;
  static constexpr int kPhaseBits = 5, kPhases = 1 << kPhaseBits;
  using Taps = Eigen::Array<float, kTaps, 1>;

  WindowRow taper_;
  Taps taps_[kPhases];
};

}  // namespace noisecurve
