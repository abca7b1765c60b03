// Integral images are taken tile by tile and in doubles. Squares of 16-bit differences then sum
// without rounding, and on other data cancellation reaches no further than a tile.
#include "video/ring_match.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"
#include "video/ring_search.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr int kWidth = kLanes / 2;
using Doubles = double __attribute__((vector_size(8 * kWidth)));
using HalfFloats = float __attribute__((vector_size(4 * kWidth)));

constexpr int kGroup = 4;  // vectors of columns summed at once, to hide the latency of an addition
constexpr Index kGroupCols = kGroup * kWidth;
constexpr Index kTileRows = 48, kTileCols = 224;  // spanned by the first pixels of a tile's blocks

inline Doubles widen(HalfFloats value) {
#if defined(__AVX512F__)
  return _mm512_cvtps_pd(value);
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(value);
#else
  return __builtin_convertvector(value, Doubles);
#endif
}

// The sum of all values so far, a vector at a time: over the last 2 lanes, then 4, and so on.
class RunningSum {
 public:
  Doubles operator()(Doubles values) { return total_ += over_last<kWidth>(values); }

 private:
  template <int kCount>
  Doubles over_last(Doubles values) {
    if constexpr (kCount == 1) {
      return values;
    } else {
      const Doubles half = over_last<kCount / 2>(values);
      const Doubles before = std::exchange(before_[kCount / 4], half);
      return half + delayed<kCount / 2>(before, half, std::make_integer_sequence<int, kWidth>());
    }
  }

  template <int kDelay, int... kLane>
  static Doubles delayed(Doubles before, Doubles now, std::integer_sequence<int, kLane...>) {
    return __builtin_shufflevector(before, now, (kWidth - kDelay + kLane)...);
  }

  Doubles total_{}, before_[3] = {};
};

// A tile of one frame. NaN would spread through an integral, so it is zeroed and counted apart.
class Tile {
 public:
  Tile(Index rows, Index stride) : stride_(stride), pixels_(rows * stride) {}

  void read(const Plane& plane, Index row, Index col, Index height, Index width) {
    plane.read_tile(row, col, height, width, pixels_.data(), stride_);
    Ints missing{};
    for (Index index = 0; index < height * stride_; index += kLanes) {
      const Floats value = load(&pixels_[index]);
      missing |= value != value;
    }
    has_gaps_ = any(missing);
    if (has_gaps_) count_gaps(height, width);
  }

  const float* at(Index row, Index col) const { return &pixels_[row * stride_ + col]; }
  bool has_gaps() const { return has_gaps_; }

  // Whether the ring whose outer corner is (row, col) holds NaN.
  bool spoils(Index row, Index col, int size, int ring) const {
    return has_gaps_ && gaps(row, col, size + 2 * ring) != gaps(row + ring, col + ring, size);
  }

 private:
  void count_gaps(Index height, Index width) {
    gaps_.resize(pixels_.size() + stride_);
    for (Index y = 0; y < height; ++y) {
      int in_row = 0;
      for (Index x = 0, index = y * stride_; x < width; ++x, ++index) {
        if (std::isnan(pixels_[index])) ++in_row, pixels_[index] = 0;
        gaps_[index + stride_ + 1] = gaps_[index + 1] + in_row;
      }
    }
  }

  int gaps(Index row, Index col, Index side) const {
    const int *top = &gaps_[row * stride_ + col], *bottom = top + side * stride_;
    return bottom[side] - bottom[0] - top[side] + top[0];
  }

  Index stride_;
  Buffer<float> pixels_;
  std::vector<int> gaps_;
  bool has_gaps_ = false;
};

struct Grid {
  Index rows, cols, tile_rows, tile_cols;  // in blocks

  Grid(const Plane& plane, const RingSearch& search)
      : rows(search.blocks_along(plane.rows)),
        cols(search.blocks_along(plane.cols)),
        tile_rows(
            even_share(rows, ceil_div(std::max<Index>(kTileRows, search.size), search.stride))),
        tile_cols(even_share(cols, ceil_div(kTileCols + search.size, search.stride))) {}

  static Index even_share(Index total, Index most) {
    return ceil_div(total, ceil_div(total, most));
  }
  Index tiles_across() const { return ceil_div(cols, tile_cols); }
  Index tiles() const { return ceil_div(rows, tile_rows) * tiles_across(); }
};

class TileMatcher {
 public:
  TileMatcher(const RingSearch& search, const Grid& grid)
      : search_(search),
        outer_(search.size + 2 * search.ring),
        height_(span(grid.tile_rows)),
        width_(ceil_div(span(grid.tile_cols), kGroupCols) * kGroupCols),
        stride_(round_up_to_lanes(width_ + 2 * search.search + 1)),
        reference_(height_, stride_),
        moving_(height_ + 2 * search.search, stride_),
        needed_(height_ + 1),
        integral_((height_ + 1) * width_),
        lead_(round_up_to_lanes(outer_)),
        outer_sums_(lead_ + width_),
        inner_sums_(lead_ + width_),
        barred_(width_),
        best_(grid.tile_rows * width_),
        choice_(best_.size()) {
    for (Index row = 0; row < grid.tile_rows; ++row) {
      for (const Index edge : edges()) needed_[row * search.stride + edge] = true;
    }
  }

  // Matches the `rows` x `cols` blocks from block (first_row, first_col) of the grid.
  void match(const Plane& reference, const Plane& moving, Index first_row, Index first_col,
             Index rows, Index cols, const std::vector<Offset>& offsets) {
    const Index top = first_row * search_.stride, left = first_col * search_.stride;
    const Index reach = search_.search, height = span(rows), width = span(cols);
    reference_.read(reference, top + reach, left + reach, height, width);
    moving_.read(moving, top, left, height + 2 * reach, width + 2 * reach);
    std::fill(best_.begin(), best_.end(), INFINITY);
    std::fill(barred_.begin(), barred_.end(), 0);
    std::fill(choice_.begin(), choice_.end(), 0);
    for (std::size_t index = 0; index < offsets.size(); ++index) {
      const Index dy = offsets[index][0] + reach, dx = offsets[index][1] + reach;
      integrate_columns(dy, dx, height, width);
      for (Index row = 0; row < rows; ++row) {
        const Index y = row * search_.stride;
        if (reference_.has_gaps() || moving_.has_gaps()) bar_spoilt_rings(y, dy, dx, cols);
        keep_best(y, width, static_cast<double>(index), &best_[row * width_],
                  &choice_[row * width_]);
      }
    }
  }

  double cost(Index row, Index col) const { return std::max(best_[place(row, col)], 0.0); }
  std::size_t choice(Index row, Index col) const {
    return static_cast<std::size_t>(choice_[place(row, col)]);
  }

 private:
  Index span(Index blocks) const { return (blocks - 1) * search_.stride + outer_; }
  std::array<Index, 4> edges() const { return {0, search_.ring, outer_ - search_.ring, outer_}; }

  // Row y of the integral holds, column by column, the sum of squared differences above row y.
  void integrate_columns(Index dy, Index dx, Index height, Index width) {
    const Index stride = stride_, pitch = width_;
    const char* needed = needed_.data();
    for (Index x = 0; x < width; x += kGroupCols) {
      const float *a = reference_.at(0, x), *b = moving_.at(dy, x + dx);
      double* out = &integral_[x];
      Doubles sums[kGroup] = {};
      for (Index y = 0; y < height; ++y) {
        for (int v = 0; v < kGroup; ++v) {
          const Index at = y * stride + v * kWidth;
          const Doubles difference = widen(load<HalfFloats>(a + at) - load<HalfFloats>(b + at));
          sums[v] += difference * difference;
        }
        if (!needed[y + 1]) continue;
        for (int v = 0; v < kGroup; ++v) store(out + (y + 1) * pitch + v * kWidth, sums[v]);
      }
    }
  }

  // Tries a candidate for the rings whose top is row y. Each is known by its last column.
  void keep_best(Index y, Index width, double candidate, double* best, double* choice) {
    const auto [top, inner_top, inner_bottom, bottom] = edges();
    const Index pitch = width_, outer_side = outer_, ring = search_.ring;
    const double *rows = &integral_[y * pitch], *barred = barred_.data();
    double *outer = &outer_sums_[lead_], *inner = &inner_sums_[lead_];
    const auto get = [](const double* source) { return load<Doubles>(source); };
    for (Index x = 0; x < width; x += kWidth) {
      store(outer + x, get(rows + bottom * pitch + x) - get(rows + top * pitch + x));
      store(inner + x, get(rows + inner_bottom * pitch + x) - get(rows + inner_top * pitch + x));
    }
    RunningSum running;
    for (Index x = 0; x < width; x += kWidth) {
      const Doubles step = get(outer + x) - get(outer + x - outer_side) -
                           (get(inner + x - ring) - get(inner + x - outer_side + ring));
      const Doubles cost = running(step) + get(barred + x), least = get(best + x);
      store(choice + x, cost < least ? candidate - Doubles{} : get(choice + x));
      store(best + x, cost < least ? cost : least);
    }
  }

  void bar_spoilt_rings(Index y, Index dy, Index dx, Index cols) {
    for (Index x = 0; x < cols * search_.stride; x += search_.stride) {
      const bool spoilt = reference_.spoils(y, x, search_.size, search_.ring) ||
                          moving_.spoils(y + dy, x + dx, search_.size, search_.ring);
      barred_[x + outer_ - 1] = spoilt ? INFINITY : 0;
    }
  }

  Index place(Index row, Index col) const {
    return row * width_ + col * search_.stride + outer_ - 1;
  }

  RingSearch search_;
  Index outer_, height_, width_, stride_;
  Tile reference_, moving_;
  std::vector<char> needed_;  // the rows of the integral that some ring's edge lies on
  Buffer<double> integral_;
  Index lead_;  // zeros before a row of column sums, for the rings that start left of the tile
  Buffer<double> outer_sums_, inner_sums_;
  Buffer<double> barred_;  // infinite at the rings of a row that are no candidates
  Buffer<double> best_, choice_;
};

}  // namespace

void ring_match(const Plane& reference, const Plane& moving, const RingSearch& search, int threads,
                std::int32_t* offsets, double* costs) {
  const Grid grid(reference, search);
  const std::vector<Offset> candidates = offsets_by_length(search.search);
  parallel_workers(grid.tiles(), threads, [&] {
    return [&, matcher = TileMatcher(search, grid)](Index tile) mutable {
      const Index top = tile / grid.tiles_across() * grid.tile_rows;
      const Index left = tile % grid.tiles_across() * grid.tile_cols;
      const Index rows = std::min(grid.tile_rows, grid.rows - top);
      const Index cols = std::min(grid.tile_cols, grid.cols - left);
      matcher.match(reference, moving, top, left, rows, cols, candidates);
      for (Index row = 0; row < rows; ++row) {
        for (Index col = 0; col < cols; ++col) {
          const Index block = (top + row) * grid.cols + left + col;
          const Offset& offset = candidates[matcher.choice(row, col)];
          std::copy(offset.begin(), offset.end(), offsets + 2 * block);
          costs[block] = matcher.cost(row, col);
        }
      }
    };
  });
}

}  // namespace noisecurve
