#include "kernels/pyramid.hpp"

namespace noisecurve {

void reduce_level(const Stack& fine, int threads, const MutableStack& coarse) {
  const Index cols = fine.cols, half = coarse.cols;
  for_each_row(coarse.rows, threads, [&, line = std::vector<float>(cols + 3)](Index y) mutable {
    for (Index c = 0; c < fine.channels; ++c) {
      const auto row = [&](Index dy) {
        return fine.row(c, std::clamp<Index>(2 * y + dy, 0, fine.rows - 1));
      };
      const float *above = row(-1), *top = row(0), *bottom = row(1), *below = row(2);
      float* __restrict sums = line.data() + 1;
      for (Index x = 0; x < cols; ++x) sums[x] = above[x] + below[x] + 3 * (top[x] + bottom[x]);
      sums[-1] = sums[0];
      sums[cols] = sums[cols + 1] = sums[cols - 1];
      float* out = coarse.row(c, y);
      for (Index x = 0; x < half; ++x) {
        out[x] = (sums[2 * x - 1] + sums[2 * x + 2] + 3 * (sums[2 * x] + sums[2 * x + 1])) / 64;
      }
    }
  });
}

void add_expanded(const Stack& coarse, int threads, const MutableStack& fine) {
  const Index cols = fine.cols, half = coarse.cols;
  for_each_row(fine.rows, threads, [&, line = std::vector<float>(half + 2)](Index y) mutable {
    const Index other = std::clamp<Index>(y / 2 + (y % 2 ? 1 : -1), 0, coarse.rows - 1);
    for (Index c = 0; c < fine.channels; ++c) {
      const float *nearer = coarse.row(c, y / 2), *farther = coarse.row(c, other);
      float* __restrict sums = line.data() + 1;
      for (Index x = 0; x < half; ++x) sums[x] = (3 * nearer[x] + farther[x]) / 16;
      sums[-1] = sums[0];
      sums[half] = sums[half - 1];
      float* out = fine.row(c, y);
      for (Index x = 0; x < cols / 2; ++x) {
        out[2 * x] += 3 * sums[x] + sums[x - 1];
        out[2 * x + 1] += 3 * sums[x] + sums[x + 1];
      }
      if (cols % 2) out[cols - 1] += 3 * sums[half - 1] + sums[half - 2];
    }
  });
}

}  // namespace noisecurve
