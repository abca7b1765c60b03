// The full search. Each pair is computed once, from its upper block, and counts for both.
#include <mutex>

#include "core/block_dct.hpp"
#include "core/block_transform.hpp"
#include "core/parallel.hpp"
#include "pmse/pmse.hpp"
#include "pmse/private/block_tile.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kTileRows = 96, kTileCols = 128;
constexpr int kGroup = 4;  // candidates side by side that share a load of the block

template <int kSize>
class FullSearch {
 public:
  FullSearch(const Plane& plane, const PmseSearch& search)
      : plane_(plane),
        search_(search),
        area_(search.size * search.size),
        margin_(round_up_to_lanes(search.outer)),
        width_(kTileCols + 2 * margin_),
        pixel_pitch_(SlidingTransform<kSize>::pixels_read(search.size, width_)),
        transform_(search.size, width_),
        roots_(pmse_weights(search.size)),
        pixels_((kTileRows + search.outer + search.size - 1) * pixel_pitch_),
        coefficients_((search.outer + 1) * area_ * width_ + kLanes),
        nearest_((kTileRows + search.outer) * width_ + 2 * kLanes),
        group_(kGroup * kGroupPitch, NAN) {
    for (float& weight : roots_) weight = std::sqrt(weight);
  }

  void search(Index top, Index left) {
    const Index rows = block_count(plane_.rows, search_.size) - top;
    const Index cols = std::min(kTileCols, block_count(plane_.cols, search_.size) - left);
    read_pixels(top, left);
    std::fill(nearest_.begin(), nearest_.end(), INFINITY);
    std::fill(group_.begin(), group_.end(), NAN);
    for (Index y = 0; y < std::min(rows, kTileRows + search_.outer); ++y) {
      transform_row(y);
      for (Index upper = std::max<Index>(y - search_.outer, 0);
           upper <= std::min(y - search_.inner, kTileRows - 1); ++upper) {
        for (const int first : {-search_.outer, search_.inner}) {
          const int end = first + search_.outer - search_.inner + 1;
          for (int dx = first; dx < end; dx += kGroup) {
            compare(upper, y, dx, std::min(kGroup, end - dx), cols);
          }
        }
      }
    }
  }

  // `out` has NaN where nothing has been found yet.
  void merge(Index top, Index left, float* out) const {
    const Index rows = block_count(plane_.rows, search_.size);
    const Index cols = block_count(plane_.cols, search_.size);
    const Index first = std::max<Index>(left - margin_, 0);
    const Index last = std::min(left + kTileCols + margin_, cols);
    for (Index y = top; y < std::min(top + kTileRows + search_.outer, rows); ++y) {
      const float* found = &nearest_[(y - top) * width_ + margin_];
      for (Index x = first; x < last; ++x) {
        const float distance = found[x - left], known = out[y * cols + x];
        out[y * cols + x] = known <= distance || distance == INFINITY ? known : distance;
      }
    }
  }

 private:
  static constexpr Index kGroupPitch = kTileCols + 2 * kLanes;

  // Less a level from among them, so that the DC coefficients of a bright area stay precise.
  void read_pixels(Index top, Index left) {
    read_padded_tile(plane_, top, left - margin_, pixels_.size() / pixel_pitch_, pixel_pitch_,
                     pixels_.data(), pixel_pitch_);
    float level = INFINITY;
    for (std::size_t k = 0; k < pixels_.size(); k += 37) {
      if (std::abs(pixels_[k]) < std::abs(level)) level = pixels_[k];
    }
    if (level == INFINITY) return;
    for (float& pixel : pixels_) pixel -= level;
  }

  float* coefficient_row(Index y) {
    return &coefficients_[y % (search_.outer + 1) * area_ * width_];
  }

  void transform_row(Index y) {
    transform_.start_row(&pixels_[y * pixel_pitch_], pixel_pitch_, width_);
    float* row = coefficient_row(y);
    const int size = search_.size;
    for (int i = 0; i < size; ++i) {
      for (Index x = 0; x < width_; x += kLanes) {
        transform_.frequencies(x, i, [&](int j, Floats value) {
          store(row + (i * size + j) * width_ + x, value * roots_[i * size + j]);
        });
      }
    }
  }

  // The blocks of row `upper` against those of row `lower` at `count` offsets from `dx` on.
  void compare(Index upper, Index lower, int dx, int count, Index cols) {
    const Index width = width_, area = kSize ? kSize * kSize : area_;
    const float* blocks = coefficient_row(upper) + margin_;
    const float* candidates = coefficient_row(lower) + margin_ + dx;
    float* upper_nearest = &nearest_[upper * width + margin_];
    float* group = &group_[kLanes];
    for (Index x = 0; x < cols; x += kLanes) {
      Floats distances[kGroup] = {};
#pragma GCC unroll 4
      for (Index at = x; at < x + area * width; at += width) {
        const Floats block = load(blocks + at);
        for (int k = 0; k < kGroup; ++k) {
          const Floats difference = block - load(candidates + at + k);
          distances[k] += difference * difference;
        }
      }
      Floats nearest = load(upper_nearest + x);
      for (int k = 0; k < kGroup; ++k) {
        if (k < count) nearest = min(distances[k], nearest);
        store(group + k * kGroupPitch + x, distances[k]);
      }
      store(upper_nearest + x, nearest);
    }
    // Apart from the loop above, where overlapping stores and loads would stall.
    float* lower_nearest = &nearest_[lower * width + margin_ + dx];
    for (Index x = 0; x < cols + count - 1; x += kLanes) {
      Floats nearest = load(lower_nearest + x);
      for (int k = 0; k < count; ++k) nearest = min(load(group + k * kGroupPitch + x - k), nearest);
      store(lower_nearest + x, nearest);
    }
  }

  const Plane& plane_;
  PmseSearch search_;
  Index area_, margin_, width_, pixel_pitch_;
  SlidingTransform<kSize> transform_;
  std::vector<float> roots_;
  Buffer<float> pixels_, coefficients_, nearest_, group_;
};

}  // namespace

void nearest_pmse(const Plane& plane, const PmseSearch& search, int threads, float* out) {
  const Index rows = block_count(plane.rows, search.size);
  const Index cols = block_count(plane.cols, search.size);
  const Index across = ceil_div(cols, kTileCols);
  parallel_for(ceil_div(rows, kTileRows), threads, [&](Index strip) {
    std::fill(out + strip * kTileRows * cols, out + std::min(rows, (strip + 1) * kTileRows) * cols,
              NAN);
  });
  std::mutex out_lock;
  with_block_size(search.size, [&](auto fixed) {
    parallel_workers(ceil_div(rows, kTileRows) * across, threads, [&] {
      return [&, tile = FullSearch<decltype(fixed)::value>(plane, search)](Index task) mutable {
        const Index top = task / across * kTileRows, left = task % across * kTileCols;
        tile.search(top, left);
        const std::lock_guard guard(out_lock);
        tile.merge(top, left, out);
      };
    });
  });
}

}  // namespace noisecurve
