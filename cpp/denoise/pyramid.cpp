#include "denoise/pyramid.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

namespace noisecurve {
namespace {

// Row `y` of the coarse level of `value(pixel)`. `line` is scratch for three more than a fine row.
template <typename Value>
void reduce_row(const Stack& fine, Index channel, Index y, Value value, float* line, float* out) {
  const auto row = [&](Index dy) {
    return fine.row(channel, std::clamp<Index>(2 * y + dy, 0, fine.rows - 1));
  };
  const float *above = row(-1), *top = row(0), *bottom = row(1), *below = row(2);
  const Index cols = fine.cols;
  float* __restrict sums = line + 1;
  for (Index x = 0; x < cols; ++x) {
    sums[x] = value(above[x]) + value(below[x]) + 3 * (value(top[x]) + value(bottom[x]));
  }
  sums[-1] = sums[0];
  sums[cols] = sums[cols + 1] = sums[cols - 1];
  for (Index x = 0; x < halved(cols); ++x) {
    out[x] = (sums[2 * x - 1] + sums[2 * x + 2] + 3 * (sums[2 * x] + sums[2 * x + 1])) / 64;
  }
}

// Calls `update(out[x], value)` along row `y` of the enlargement, which has `cols` pixels. `line`
// is scratch for two more than a coarse row.
template <typename Update>
void expand_row(const Stack& coarse, Index channel, Index y, Index cols, Update update, float* line,
                float* out) {
  const Index other = std::clamp<Index>(y / 2 + (y % 2 ? 1 : -1), 0, coarse.rows - 1);
  const float *nearer = coarse.row(channel, y / 2), *farther = coarse.row(channel, other);
  const Index half = coarse.cols;
  float* __restrict sums = line + 1;
  for (Index x = 0; x < half; ++x) sums[x] = (3 * nearer[x] + farther[x]) / 16;
  sums[-1] = sums[0];
  sums[half] = sums[half - 1];
  for (Index x = 0; x < cols / 2; ++x) {
    update(out[2 * x], 3 * sums[x] + sums[x - 1]);
    update(out[2 * x + 1], 3 * sums[x] + sums[x + 1]);
  }
  if (cols % 2) update(out[cols - 1], 3 * sums[half - 1] + sums[half - 2]);
}

bool has_gap(const float* values, Index count) {
  int found = 0;
  for (Index x = 0; x < count; ++x) found |= std::isnan(values[x]);
  return found;
}

}  // namespace

void reduce_level(const Stack& fine, int threads, const MutableStack& coarse) {
  for_each_row(
      coarse.rows, threads, [&, line = std::vector<float>(fine.cols + 3)](Index y) mutable {
        for (Index c = 0; c < fine.channels; ++c) {
          reduce_row(fine, c, y, [](float pixel) { return pixel; }, line.data(), coarse.row(c, y));
        }
      });
}

void add_expanded(const Stack& coarse, int threads, const MutableStack& fine) {
  const auto add = [](float& pixel, float value) { pixel += value; };
  for_each_row(fine.rows, threads,
               [&, line = std::vector<float>(coarse.cols + 2)](Index y) mutable {
                 for (Index c = 0; c < fine.channels; ++c) {
                   expand_row(coarse, c, y, fine.cols, add, line.data(), fine.row(c, y));
                 }
               });
}

void fill_gaps(float* plane, Index rows, Index cols, int threads) {
  std::vector<char> gaps(rows);
  for_each_row(rows, threads, [&](Index y) { gaps[y] = has_gap(plane + y * cols, cols); });
  if (std::count(gaps.begin(), gaps.end(), 1) == 0) return;
  if (rows * cols == 1) {
    *plane = 0;
    return;
  }
  const Stack fine{plane, 1, rows, cols};
  const Index half = halved(cols);
  const std::unique_ptr<float[]> means(new float[halved(rows) * half]);
  const auto reduce = [&, line = std::vector<float>(cols + 3),
                       shares = std::vector<float>(half)](Index y) mutable {
    float* mean = &means[y * half];
    reduce_row(
        fine, 0, y, [](float pixel) { return std::isnan(pixel) ? 0 : pixel; }, line.data(), mean);
    reduce_row(
        fine, 0, y, [](float pixel) { return std::isnan(pixel) ? 0.0f : 1.0f; }, line.data(),
        shares.data());
    for (Index x = 0; x < half; ++x) mean[x] /= shares[x];  // NaN where none is known
  };
  for_each_row(halved(rows), threads, reduce);
  fill_gaps(means.get(), halved(rows), half, threads);

  const Stack coarse{means.get(), 1, halved(rows), half};
  const auto fill = [](float& pixel, float value) { pixel = std::isnan(pixel) ? value : pixel; };
  for_each_row(rows, threads, [&, line = std::vector<float>(half + 2)](Index y) mutable {
    if (gaps[y]) expand_row(coarse, 0, y, cols, fill, line.data(), plane + y * cols);
  });
}

}  // namespace noisecurve
