#include "field/cells.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"

namespace noisecurve {
namespace {

// A block with this many times the cell's low band has half the weight.
constexpr float kHalfWeight = 1.6f;
constexpr float kClipDeviations = 2;

// Sums run down the columns of blocks, where they vectorise, and then across each cell.
class CellRow {
 public:
  CellRow(const float* bands, Index block_rows, Index block_cols, Index rows, Index cols,
          float clip_low, float clip_high, float* out)
      : bands_(bands),
        out_(out),
        height_(block_rows),
        width_(block_cols),
        rows_(rows),
        cols_(cols),
        clip_low_(clip_low),
        clip_high_(clip_high) {}

  void operator()(Index row) {
    const Index top = row * height_ / rows_, bottom = (row + 1) * height_ / rows_;
    std::fill(sums_.begin(), sums_.end(), 0.f);
    for (Index y = top; y < bottom; ++y) add_inverses(y, usable_.data() + (y - top) * width_);
    for (Index col = 0; col < cols_; ++col) {
      const float inverse = across(1, col) / (kHalfWeight * across(0, col));
      std::fill(&scale_[left(col)], scale_.data() + left(col + 1), inverse);
    }
    std::fill(sums_.begin(), sums_.end(), 0.f);
    for (Index y = top; y < bottom; ++y) add_weighted(y, usable_.data() + (y - top) * width_);
    for (Index col = 0; col < cols_; ++col) {
      const float total = across(4, col);
      float* out = out_ + row * cols_ + col;
      for (int map = 0; map < 4; ++map, out += rows_ * cols_) {
        *out = total > 0 ? across(map, col) / total : 0;
      }
      *out = total > 0 ? total * total / across(5, col) : 0;
    }
  }

 private:
  Index left(Index col) const { return col * width_ / cols_; }
  const float* band(int map, Index y) const { return bands_ + (map * height_ + y) * width_; }
  float* sum(int map) { return sums_.data() + map * width_; }

  float across(int map, Index col) {
    float total = 0;
    for (Index x = left(col), end = left(col + 1); x < end; ++x) total += sum(map)[x];
    return total;
  }

  void add_inverses(Index y, float* __restrict usable) {
    const float *mean = band(0, y), *low = band(1, y), *mid = band(2, y), *high = band(3, y);
    float* __restrict count = sum(0), * __restrict inverses = sum(1);
    for (Index x = 0, end = width_; x < end; ++x) {
      const float room = std::min(mean[x] - clip_low_, clip_high_ - mean[x]) / kClipDeviations;
      const float variance = (low[x] + mid[x] + high[x]) / 3;
      const bool is_usable = (room > 0) & (room * room > variance) & (low[x] > 1e-20f);
      usable[x] = is_usable ? 1.f : 0.f;
      count[x] += usable[x];
      inverses[x] += usable[x] / (is_usable ? low[x] : 1.f);
    }
  }

  void add_weighted(Index y, float* __restrict weights) {
    const float *low = band(1, y), *scale = scale_.data();
    float* __restrict total = sum(4), * __restrict squares = sum(5);
    for (Index x = 0, end = width_; x < end; ++x) {
      const float excess = low[x] * scale[x], weight = 1 / (1 + excess * excess * excess * excess);
      weights[x] = weights[x] > 0 ? weight : 0.f;
      total[x] += weights[x];
      squares[x] += weights[x] * weights[x];
    }
    for (int map = 0; map < 4; ++map) {
      const float* values = band(map, y);
      float* __restrict out = sum(map);
      for (Index x = 0, end = width_; x < end; ++x) {
        const float value = values[x];
        out[x] += weights[x] * (weights[x] > 0 ? value : 0.f);
      }
    }
  }

  const float* bands_;
  float* out_;
  Index height_, width_, rows_, cols_;
  float clip_low_, clip_high_;
  simd::Buffer<float> sums_ = simd::Buffer<float>(6 * width_), scale_ = simd::Buffer<float>(width_);
  simd::Buffer<float> usable_ = simd::Buffer<float>(ceil_div(height_, rows_) * width_);
};

}  // namespace

void pool_cells(const float* bands, Index block_rows, Index block_cols, Index rows, Index cols,
                float clip_low, float clip_high, int threads, float* out) {
  parallel_workers(rows, threads, [&] {
    return CellRow(bands, block_rows, block_cols, rows, cols, clip_low, clip_high, out);
  });
}

}  // namespace noisecurve
