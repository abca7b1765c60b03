#include "core/halve.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"

namespace noisecurve {
namespace {

constexpr Index kStripRows = 32;

float mean_of_known(const float* upper, const float* lower) {
  float total = 0, known = 0;
  for (const float value : {upper[0], upper[1], lower[0], lower[1]}) {
    if (value == value) total += value, ++known;
  }
  return total / known;
}

}  // namespace

void halve(const Plane& plane, Missing missing, int threads, float* out) {
  const Index rows = plane.rows / 2, cols = plane.cols / 2;
  parallel_workers(ceil_div(rows, kStripRows), threads, [&] {
    return [&, pair = simd::Buffer<float>(4 * cols)](Index strip) mutable {
      for (Index y = strip * kStripRows; y < std::min((strip + 1) * kStripRows, rows); ++y) {
        plane.read_tile(2 * y, 0, 2, 2 * cols, pair.data(), 2 * cols);
        const float *upper = pair.data(), *lower = upper + 2 * cols;
        float* __restrict means = out + y * cols;
        int unknown = 0;
        for (Index x = 0; x < cols; ++x) {
          means[x] =
              0.25f * ((upper[2 * x] + lower[2 * x]) + (upper[2 * x + 1] + lower[2 * x + 1]));
          unknown += means[x] != means[x];
        }
        for (Index x = 0; unknown && missing == Missing::kSkip; ++x) {
          if (means[x] == means[x]) continue;
          means[x] = mean_of_known(upper + 2 * x, lower + 2 * x);
          --unknown;
        }
      }
    };
  });
}

}  // namespace noisecurve
