// Reading a small rectangle that may reach outside its plane.
#pragma once

#include <Eigen/Core>

#include "denoise/stack.hpp"

namespace noisecurve {

inline constexpr int kWindow = 16;
using WindowRow = Eigen::Array<float, kWindow, 1>;

// A square of `kSide` pixels. Inside the plane nothing is copied; outside, edge pixels repeat.
template <int kSide>
class Window {
 public:
  Window(const Stack& image, Index channel, Index top, Index left) {
    if (top >= 0 && left >= 0 && top + kSide <= image.rows && left + kSide <= image.cols) {
      corner_ = image.row(channel, top) + left;
      stride_ = image.cols;
      rows_below_ = image.rows - top - kSide;
      return;
    }
    for (int y = 0; y < kSide; ++y) {
      const float* source = image.row(channel, std::clamp<Index>(top + y, 0, image.rows - 1));
      for (int x = 0; x < kSide; ++x) {
        copy_[y * kSide + x] = source[std::clamp<Index>(left + x, 0, image.cols - 1)];
      }
    }
    corner_ = copy_;
    stride_ = kSide;
  }
  Window(const Window&) = delete;

  Eigen::Map<const WindowRow> row(int y, int x) const {
    return Eigen::Map<const WindowRow>(corner_ + y * stride_ + x);
  }

  // Starts loading the rows that the window `count` rows further down will add.
  void prefetch_below(int count) const {
    if (count > rows_below_) return;
#pragma GCC unroll 16
    for (int y = 0; y < count; ++y)
      __builtin_prefetch(corner_ + (kSide + y) * stride_ + kSide - 1, 0, 2);
  }

 private:
  const float* corner_;
  Index stride_, rows_below_ = 0;
  float copy_[kSide * kSide];
};

// A raised cosine. Copies of it half its length apart add up to one.
template <int kSide>
Eigen::Array<float, kSide, 1> raised_cosine() {
  const auto centres = Eigen::Array<float, kSide, 1>::LinSpaced(0.5f, kSide - 0.5f);
  return (centres * static_cast<float>(EIGEN_PI / kSide)).sin().square();
}

// No real shift is this long, and NaN becomes a number.
inline float bounded(float shift) { return shift > -1e6f ? std::min(shift, 1e6f) : -1e6f; }

}  // namespace noisecurve
