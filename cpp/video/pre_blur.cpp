#include "video/pre_blur.hpp"

#include <Eigen/Core>
#include <cmath>

#include "core/parallel.hpp"

namespace noisecurve {
namespace {

constexpr Index kStripRows = 48;
constexpr int kTaps = 5, kReach = kTaps / 2;

class StripBlur {
 public:
  StripBlur(const std::vector<Plane>& planes, float* out)
      : planes_(planes),
        rows_(planes[0].rows),
        cols_(planes[0].cols),
        out_(out),
        line_(cols_ + 2 * kReach),
        addend_(line_.size()),
        recent_(cols_, kTaps) {}

  void operator()(Index strip) {
    const Index top = strip * kStripRows, bottom = std::min(top + kStripRows, rows_);
    for (Index y = top - kReach; y < bottom + kReach; ++y) {
      read_line(y);
      const auto slot = [&](int tap) { return recent_.col((y - top + kReach + 1 + tap) % kTaps); };
      filter([&](int tap) { return line_.segment(tap, cols_); }, slot(kTaps - 1));
      if (y - kReach >= top) {
        filter(slot, Eigen::Map<Eigen::ArrayXf>(out_ + (y - kReach) * cols_, cols_));
      }
    }
  }

 private:
  template <typename Input, typename Output>
  static void filter(Input tap, Output output) {
    const float near = std::exp(-0.5f), far = std::exp(-2.0f), total = 1 + 2 * (near + far);
    output =
        1 / total * tap(2) + near / total * (tap(1) + tap(3)) + far / total * (tap(0) + tap(4));
  }

  void read_line(Index y) {
    planes_[0].read_mirrored_tile(y, -kReach, 1, line_.size(), line_.data(), 0);
    for (std::size_t index = 1; index < planes_.size(); ++index) {
      planes_[index].read_mirrored_tile(y, -kReach, 1, line_.size(), addend_.data(), 0);
      line_ += addend_;
    }
  }

  const std::vector<Plane>& planes_;
  Index rows_, cols_;
  float* out_;
  Eigen::ArrayXf line_, addend_;
  Eigen::ArrayXXf recent_;  // the last rows, blurred along their length, one in each column
};

}  // namespace

void pre_blur(const std::vector<Plane>& planes, int threads, float* out) {
  parallel_workers(ceil_div(planes[0].rows, kStripRows), threads,
                   [&] { return StripBlur(planes, out); });
}

}  // namespace noisecurve
