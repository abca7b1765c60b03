#include "auto/block_bands.hpp"

#include <algorithm>
#include <cmath>

#include "core/dct.hpp"
#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/quads.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kTileCols = 64, kTileRows = 32;  // in blocks
constexpr Index kStripRows = 32;

// The map that coefficient (i, j) is summed into; kBandCount for none. Those of kLowest and kLower
// join kLow afterwards.
constexpr int band_of(int i, int j) {
  if (!i || !j) return i + j >= 2 && i + j <= 6 ? kLow : kBandCount;
  return i + j <= 3 ? kLowest : i + j <= 6 ? kLower : i + j <= 9 ? kMid : kHigh;
}

// Each lane holds one block. A row of pixels is transformed once, and serves every block it is in.
template <int kStride>
class TileWorker {
 public:
  TileWorker(const Plane& plane, float* out)
      : plane_(plane),
        out_(out),
        rows_(blocks_along(plane.rows, kStride)),
        cols_(blocks_along(plane.cols, kStride)) {}

  void operator()(Index tile) {
    const Index across = ceil_div(cols_, kTileCols);
    const Index top = tile / across * kTileRows, left = tile % across * kTileCols;
    const Index width = std::min(kTileCols, cols_ - left);
    Index next_row = top * kStride;
    for (Index y = top; y < std::min(top + kTileRows, rows_); ++y) {
      for (; next_row < y * kStride + 8; ++next_row) transform_row(next_row, left, width);
      for (Index x = 0; x < width; x += kLanes) {
        sum_bands(y, x, out_ + y * cols_ + left + x, width - x);
      }
    }
  }

 private:
  static constexpr Index kPhaseLength = kTileCols + kLanes;

  float* coefficients(Index row, int j) { return ring_.data() + (row % 8 * 8 + j) * kTileCols; }

  // Phase p is every pixel that lies p to the right of a block's corner.
  static void split_phases(const float* __restrict pixels, float* __restrict phases) {
    if constexpr (kStride == 2 || kLanes == 16) {
      for (Index x = 0; x < kPhaseLength; ++x) {
        for (int phase = 0; phase < kStride; ++phase) {
          phases[phase * kPhaseLength + x] = pixels[x * kStride + phase];
        }
      }
    } else {  // The compiler would shuffle across the whole vector, which only AVX-512 does well.
      for (Index x = 0; x < kPhaseLength; x += kLanes) {
        for (int phase = 0; phase < kStride; phase += 4) {
          Floats columns[4];
          load_columns([&](int lane) { return pixels + (x + lane) * kStride + phase; }, columns);
          for (int k = 0; k < 4; ++k) store(phases + (phase + k) * kPhaseLength + x, columns[k]);
        }
      }
    }
  }

  void transform_row(Index row, Index left, Index width) {
    plane_.read_row(row, left * kStride, (width - 1) * kStride + 8, pixels_.data());
    split_phases(pixels_.data(), phases_.data());
    const float* phases = phases_.data();
    for (Index x = 0; x < width; x += kLanes) {
      plane_.prefetch(row + 2, (left + x) * kStride, kLanes * kStride);
      Floats taps[8];
      for (int t = 0; t < 8; ++t) {
        taps[t] = load(phases + t % kStride * kPhaseLength + x + t / kStride);
      }
      dct<8>(taps);
      for (int j = 0; j < 8; ++j) store(coefficients(row, j) + x, taps[j]);
    }
  }

  void sum_bands(Index y, Index x, float* out, Index count) {
    const float* rows[8];
    for (int t = 0; t < 8; ++t) rows[t] = coefficients(y * kStride + t, 0) + x;
    Floats sums[kBandCount] = {};
#pragma GCC unroll 8
    for (int j = 0; j < 8; ++j) {
      Floats taps[8];
      for (int t = 0; t < 8; ++t) taps[t] = load(rows[t] + j * kTileCols);
      dct<8>(taps);
      if (j == 0) sums[kMean] = taps[0];
      // Summed by column first: one long chain of additions would stall.
      Floats column[kBandCount + 1] = {};
#pragma GCC unroll 8
      for (int i = 0; i < 8; ++i) {
        const int band = band_of(i, j);
        const bool opens = !i || band != band_of(i - 1, j);
        const bool closes = i == 7 || band != band_of(i + 1, j);
        column[band] = opens ? taps[i] * taps[i] : column[band] + taps[i] * taps[i];
        if (closes && band < kBandCount) sums[band] += column[band];
      }
    }
    sums[kLow] += sums[kLowest] + sums[kLower];
    for (int band = 0; band < kBandCount; ++band, out += rows_ * cols_) {
      store_first(out, sums[band] * (band ? 1 / kBandSize[band] : 1.f / 8), count);
    }
  }

  const Plane& plane_;
  float* out_;
  Index rows_, cols_;
  Buffer<float> pixels_ = Buffer<float>(kPhaseLength * kStride);
  Buffer<float> phases_ = Buffer<float>(kPhaseLength * kStride);
  Buffer<float> ring_ = Buffer<float>(8 * 8 * kTileCols);
};

// Calls `finish(at, total, known)` for each row with the sum and number of the values around
// each place. `value(at)` is the map. Each row is summed across once, and serves three rows.
template <typename Value, typename Finish>
void around_each(Index rows, Index cols, int distance, int threads, Value value, Finish finish) {
  const Index reach = std::min<Index>(distance, cols), padded = cols + 2 * reach;
  const Index ring = 2 * distance + 1;
  parallel_workers(ceil_div(rows, kStripRows), threads, [&] {
    return [&, line = Buffer<float>(2 * padded), sums = Buffer<float>(4 * cols * ring),
            result = Buffer<float>(2 * cols)](Index strip) mutable {
      // Per row: the totals and counts of both sides, then of those and the middle.
      const auto row_sums = [&](Index y) { return &sums[(y + distance) % ring * 4 * cols]; };
      const auto sum_across = [&](Index y) {
        float* __restrict out = row_sums(y);
        if (y < 0 || y >= rows) return void(std::fill_n(out, 4 * cols, 0.f));
        float* __restrict values = line.data();
        for (Index x = 0; x < cols; ++x) {
          const float one = value(y * cols + x);
          values[reach + x] = one == one ? one : 0.f;
          values[padded + reach + x] = one == one ? 1.f : 0.f;
        }
        for (int part = 0; part < 2; ++part, values += padded, out += cols) {
          for (Index x = 0; x < cols; ++x) {
            out[x] = values[x] + values[x + 2 * reach];
            out[2 * cols + x] = out[x] + values[x + reach];
          }
        }
      };
      const Index top = strip * kStripRows;
      for (Index y = top - distance; y < top + distance; ++y) sum_across(y);
      for (Index y = top; y < std::min(top + kStripRows, rows); ++y) {
        sum_across(y + distance);
        const float *above = row_sums(y - distance) + 2 * cols, *sides = row_sums(y),
                    *below = row_sums(y + distance) + 2 * cols;
        float* __restrict total = result.data();
        for (Index x = 0; x < 2 * cols; ++x) total[x] = above[x] + sides[x] + below[x];
        finish(y * cols, total, total + cols);
      }
    };
  });
}

}  // namespace

void block_bands(const Plane& plane, int stride, int threads, float* out) {
  const Index tiles = ceil_div(blocks_along(plane.rows, stride), kTileRows) *
                      ceil_div(blocks_along(plane.cols, stride), kTileCols);
  if (stride == 2) parallel_workers(tiles, threads, [&] { return TileWorker<2>(plane, out); });
  if (stride == 4) parallel_workers(tiles, threads, [&] { return TileWorker<4>(plane, out); });
  if (stride == 8) parallel_workers(tiles, threads, [&] { return TileWorker<8>(plane, out); });
}

void sparse_bands(const Plane& plane, Index row_step, Index col_step, float* out) {
  const Index across = blocks_along(plane.cols, col_step);
  const Index count = blocks_along(plane.rows, row_step) * across;
  Buffer<float> side_by_side(64 * count);
  for (Index k = 0; k < count; ++k) {
    plane.read_tile(k / across * row_step, k % across * col_step, 8, 8, &side_by_side[8 * k],
                    8 * count);
  }
  block_bands(float_plane(side_by_side.data(), 8, 8 * count), 8, 1, out);
}

void surround_mean(const float* map, Index rows, Index cols, int distance, int threads,
                   float* out) {
  around_each(
      rows, cols, distance, threads, [=](Index at) { return map[at]; },
      [=](Index at, const float* total, const float* known) {
        for (Index x = 0; x < cols; ++x) out[at + x] = total[x] / known[x];
      });
}

void quiet_score(const float* bands, Index rows, Index cols, int distance, float own_weight,
                 int threads, float* out) {
  const float *low = bands + kLow * rows * cols, *mid = bands + kMid * rows * cols,
              *high = bands + kHigh * rows * cols;
  around_each(
      rows, cols, distance, threads,
      [=](Index at) {
        constexpr float unit = 1 / (kBandSize[kLow] + kBandSize[kMid] + kBandSize[kHigh]);
        return unit * kBandSize[kLow] * low[at] + unit * kBandSize[kMid] * mid[at] +
               unit * kBandSize[kHigh] * high[at];
      },
      [=](Index at, const float* total, const float* known) {
        for (Index x = 0; x < cols; ++x) {
          const float own = low[at + x], around = known[x] > 0 ? total[x] / known[x] : own;
          out[at + x] = around + own_weight * (own - around);
        }
      });
}

}  // namespace noisecurve
