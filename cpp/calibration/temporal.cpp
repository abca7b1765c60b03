#include "calibration/temporal.hpp"

#include <cmath>
#include <cstring>
#include "core/block_dct.hpp"
#include "core/block_transform.hpp"
#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// Each statistic down the columns of a row of blocks. `scene` has a border of one pixel.
void column_statistics(const float* residual, const float* scene, int size, Index cols, Index pitch,
                       float* columns) {
  for (Index x = 0; x < cols; x += kLanes) {
    Floats statistics[kBlockStatisticCount] = {};
    statistics[kSceneLowest] = statistics[kSceneHighest] = load(scene + pitch + x + 1);
    for (int y = 0; y < size; ++y) {
      const float* at = scene + (y + 1) * pitch + x + 1;
      const Floats level = load(at), left = load(residual + y * pitch + x);
      const Floats across = load(at + 1) - load(at - 1), down = load(at + pitch) - load(at - pitch);
      statistics[kScene] += level;
      statistics[kResidual] += left;
      statistics[kResidualSquared] += left * left;
      statistics[kResidualByAcross] += left * across;
      statistics[kResidualByDown] += left * down;
      statistics[kAcrossSquared] += across * across;
      statistics[kDownSquared] += down * down;
      statistics[kSceneLowest] = min(statistics[kSceneLowest], level);
      statistics[kSceneHighest] = max(statistics[kSceneHighest], level);
    }
    for (int k = 0; k < kBlockStatisticCount; ++k) store(columns + k * pitch + x, statistics[k]);
  }
}

// In place, folds each run of `size` values into its first.
template <typename Fold>
void fold_runs(float* values, Index cols, int size, Fold fold) {
  for (Index x = 0; x + size <= cols; x += kLanes) {
    Floats folded = load(values + x);
    for (int k = 1; k < size; ++k) folded = fold(folded, load(values + x + k));
    store(values + x, folded);
  }
}

}  // namespace

void take_residual(const Plane& frame, float offset, float gain, int count, int threads,
                   float* scene, float* out) {
  constexpr Index kStripRows = 32;
  const float frames = static_cast<float>(count), scale = std::sqrt((frames - 1) / frames);
  const Index cols = frame.cols;
  parallel_for(ceil_div(frame.rows, kStripRows), threads, [=, &frame](Index strip) {
    for (Index y = strip * kStripRows; y < std::min((strip + 1) * kStripRows, frame.rows); ++y) {
      float *left = out + y * cols, *mean = scene + y * cols;
      frame.read_row(y, 0, cols, left);
      for (Index x = 0; x < cols; ++x) {
        const float before = mean[x], change = left[x] - before;
        left[x] = scale * (change - (offset + gain * before));
        mean[x] = before + change / frames;
      }
    }
  });
}

void residual_statistics(const Plane& residual, const Plane& scene, int size, Index stride,
                         int threads, float* out) {
  const Index rows = block_count(scene.rows, size, stride);
  const Index cols = block_count(scene.cols, size, stride);
  const Index width = scene.cols, pitch = round_up_to_lanes(width) + 2 * kLanes;
  parallel_workers(rows, threads, [&] {
    return [&, left = Buffer<float>(size * pitch), levels = Buffer<float>((size + 2) * pitch),
            columns = Buffer<float>(kBlockStatisticCount * pitch)](Index y) mutable {
      residual.read_tile(y * stride, 0, size, width, left.data(), pitch);
      scene.read_mirrored_tile(y * stride - 1, -1, size + 2, width + 2, levels.data(), pitch);
      column_statistics(left.data(), levels.data(), size, width, pitch, columns.data());
      for (int k = 0; k < kBlockStatisticCount; ++k) {
        float* values = &columns[k * pitch];
        if (k == kSceneLowest) {
          fold_runs(values, width, size, [](Floats a, Floats b) { return min(a, b); });
        } else if (k == kSceneHighest) {
          fold_runs(values, width, size, [](Floats a, Floats b) { return max(a, b); });
        } else {
          fold_runs(values, width, size, [](Floats a, Floats b) { return a + b; });
        }
        const float factor = k < kSceneLowest ? 1.0f / (size * size) : 1.0f;
        float* target = out + (k * rows + y) * cols;
        for (Index x = 0; x < cols; ++x) target[x] = values[x * stride] * factor;
      }
    };
  });
}

void label_bins(const float* values, Index count, const float* edges, Index edge_count,
                std::int32_t* out) {
  for (Index at = 0; at < count; at += kLanes) {
    const Floats value = load_first(values + at, count - at, 0);
    Ints label{};
    for (Index k = 0; k < edge_count; ++k) label = value >= edges[k] ? label + 1 : label;
    std::memcpy(out + at, &label, std::min<Index>(count - at, kLanes) * sizeof(std::int32_t));
  }
}

void binned_power(const Plane& plane, int size, Index stride, const std::int32_t* bins,
                  Index bin_count, int threads, double* out) {
  constexpr Index kMostStrips = 64;
  const Index rows = block_count(plane.rows, size, stride);
  const Index cols = block_count(plane.cols, size, stride);
  const Index strips = std::min(rows, kMostStrips), table = bin_count * size * size;
  std::vector<double> by_strip(strips * table);
  with_block_size(size, [&](auto fixed) {
    constexpr int kSize = decltype(fixed)::value;
    parallel_workers(strips, threads, [&] {
      return [&, transform = BlockTransform<kSize>(size), block = Buffer<float>(size * size),
              pixels = Buffer<float>(size * plane.cols)](Index strip) mutable {
        const int area = kSize ? kSize * kSize : size * size;
        for (Index y = strip * rows / strips; y < (strip + 1) * rows / strips; ++y) {
          plane.read_tile(y * stride, 0, size, plane.cols, pixels.data(), plane.cols);
          for (Index x = 0; x < cols; ++x) {
            if (bins[y * cols + x] < 0) continue;
            transform(&pixels[x * stride], plane.cols, block.data());
            double* sums = &by_strip[strip * table + bins[y * cols + x] * area];
            for (int k = 0; k < area; ++k) sums[k] += block[k] * block[k];
          }
        }
      };
    });
  });
  std::fill_n(out, table, 0.0);
  for (Index strip = 0; strip < strips; ++strip) {
    for (Index k = 0; k < table; ++k) out[k] += by_strip[strip * table + k];
  }
}

}  // namespace noisecurve
