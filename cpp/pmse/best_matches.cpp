// The search for each bin's best matches. The DCT is orthonormal, so a pair's PMSE is at least the
// smallest weight times its sum of squared pixel differences, and neighbouring pairs share most of
// that sum. Only the pairs whose sum is under the limit of either block's bin, a few in a thousand,
// are transformed. The limits fall as matches are found.
//
// The sums are taken in 16 bits, on pixels scaled to suit the limits. A difference that wraps
// around, a square that is rounded down and a sum that saturates all err low, so no match is lost.
#include <numeric>
#include <utility>

#include "core/block_dct.hpp"
#include "core/block_transform.hpp"
#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/shorts.hpp"
#include "pmse/pmse.hpp"
#include "pmse/private/block_tile.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kTileRows = 96, kTilePixels = 192;
// Room for the widest search, as a constant pitch spares the inner loop a fifth of its
// instructions.
constexpr Index kPitch = kTilePixels + 2 * kLargestRadius + 16;
constexpr int kRows = 4;  // rows of blocks bounded together

// What the highest limit becomes in 16 bits.
constexpr float kHighestLimit = 30000;
// Up to this size, a scaled pixel is within 3 of its true value.
constexpr float kLargestScaled = 1.6e7f;
// A limit is widened by this factor and then by `kSize` units, which covers those errors and the
// rounding of the distance.
constexpr float kSlack = 1.01f;

struct Offset {
  int dy, dx;
};

// Each lane plus the one kShift before it in a row that arrives a vector at a time.
template <int kShift>
inline Shorts add_earlier(Shorts now, Shorts& before) {
  return saturated_sum(now, delayed<kShift>(std::exchange(before, now), now));
}

// The sums of squared differences down kSize rows, from each of kRows rows.
template <int kSize>
[[gnu::always_inline]] inline void column_sums(const std::int16_t* a, const std::int16_t* b,
                                               Shorts (&sums)[kRows]) {
  const auto square = [&](int y) {
    return high_square(
        wrapped_difference(load<Shorts>(a + 2 * y * kPitch), load<Shorts>(b + 2 * y * kPitch)));
  };
  Shorts upper = square(kSize - 1), lower = square(kSize);
  for (int y = kSize - 1; y >= 0; --y) {
    if (y < kSize - 1) upper = saturated_sum(upper, square(y));
    if (y < kRows) sums[y] = upper;
  }
  for (int y = 1; y < kRows; ++y) {
    if (y > 1) lower = saturated_sum(lower, square(kSize - 1 + y));
    sums[y] = saturated_sum(sums[y], lower);
  }
}

// In a tile, a block goes by its top right pixel, where the sums along a row are complete. The
// 16-bit arrays are folded: even slots hold the tile's upper half, and odd ones its lower half.
template <int kSize>
class BoundedSearch {
 public:
  static constexpr Index kTileCols = kTilePixels - kSize + 1;

  BoundedSearch(const Plane& plane, int outer, const Label* labels, LowestScores& lowest)
      : plane_(plane),
        labels_(labels),
        lowest_(lowest),
        rows_(block_count(plane.rows, kSize)),
        cols_(block_count(plane.cols, kSize)),
        outer_(outer),
        margin_(round_up_to_lanes(outer)),
        width_(kTilePixels + 2 * margin_),
        transform_(kSize),
        weights_(pmse_weights(kSize)),
        bin_limits_(lowest.bin_count()),
        pixels_((kTileRows + outer + kSize - 1) * kPitch),
        scaled_((kTileRows / 2 + outer + kSize - 1) * 2 * kPitch),
        limits_((kTileRows / 2 + outer) * 2 * kPitch),
        pairs_(kBatch * kTilePixels * kRows * 2) {}

  // `offsets` are in order of row.
  void search(Index top, Index left, const std::vector<Offset>& offsets) {
    top_ = top, left_ = left, reach_ = offsets.back().dy;
    fold_ = ceil_div(std::min(kTileRows, rows_ - top), 2 * kRows) * kRows;
    if (!list_bins()) return;
    read_pixels();
    // 16 bits cannot serve bins whose ceilings lie far apart, so those take turns.
    while (!waiting_.empty()) take_turn(offsets);
  }

 private:
  static constexpr int kBatch = 22;  // offsets bounded before their survivors are measured
  // After this many pairs have been measured, it pays to read the ceilings again.
  static constexpr Index kStalePairs = 4096;
  static constexpr int kVectors = kTilePixels / kLanes;
  static constexpr int kMarks = kVectors * kRows;  // words of bits for each offset
  // The range of ceilings searched in one turn. Rounding takes up to a unit off each square, which
  // would loosen a low limit.
  static constexpr float kWidestRatio = 4096 / (kSize * kSize);

  struct Pair {
    std::int32_t upper, lower;  // slots
    float distance;
  };

  // The columns of the blocks that can be in a pair.
  Index first_col() const { return std::max<Index>(left_ - outer_, 0); }
  Index col_count() const { return std::min(left_ + kTileCols + outer_, cols_) - first_col(); }

  // Those that the tile spans. False if it has no block to match.
  bool list_bins() {
    const Label none = lowest_.bin_count() - 1;
    Label low = none,
          high = 0;  // `high` counts from `none`, and wraps around so as to pass it over
    for (Index y = top_; y < std::min(top_ + 2 * fold_ + reach_, rows_); ++y) {
      const Label* labels = labels_ + y * cols_ + first_col();
      const Index count = col_count();
      if (y + kRowsAhead < rows_) prefetch(labels + kRowsAhead * cols_, count, sizeof(Label));
      for (Index x = 0; x < count; ++x) {
        low = std::min(low, labels[x]);
        high = std::max<Label>(high, labels[x] - none);
      }
    }
    if (low == none) return false;
    waiting_.resize(static_cast<Label>(high + none) - low + 1);
    std::iota(waiting_.begin(), waiting_.end(), low);
    return true;
  }

  void read_pixels() {
    const Index height = 2 * fold_ + reach_ + kSize - 1;
    read_padded_tile(plane_, top_, left_ - margin_, height, width_, pixels_.data(), kPitch);
    Floats lows = broadcast(INFINITY), highs = -lows;
    for (Index y = 0; y < height; ++y) {
      for (Index x = 0; x < width_; x += kLanes) {
        const Floats pixels = load(&pixels_[y * kPitch + x]);
        lows = min(pixels, lows), highs = max(pixels, highs);
      }
    }
    float low = lows[0], high = highs[0];
    for (int lane = 1; lane < kLanes; ++lane) {
      low = std::min(low, lows[lane]), high = std::max(high, highs[lane]);
    }
    midrange_ = low / 2 + high / 2;
    largest_scale_ = kLargestScaled / std::max(high / 2 - low / 2, 1e-9f);
  }

  // Searches the tile for the waiting bins with the highest ceilings.
  void take_turn(const std::vector<Offset>& offsets) {
    float highest = 0;
    for (const Label bin : waiting_) highest = std::max(highest, lowest_.ceiling(bin));
    const float scale =
        std::min(std::sqrt(kHighestLimit * 0x1p16f * weights_.back() / highest), largest_scale_);
    per_distance_ = kSlack * scale * scale / (0x1p16f * weights_.back());
    scale_pixels(scale);
    std::fill(limits_.begin(), limits_.end(), INT16_MAX);
    Index measured = kStalePairs;
    for (Index y = 0; y < fold_; y += kRows) {
      for (std::size_t first = 0; first < offsets.size(); first += kBatch) {
        if (measured >= kStalePairs) {
          if (!set_limits(highest / kWidestRatio, y)) return;
          measured = 0;
        }
        measured +=
            search_rows(y, &offsets[first], std::min<std::size_t>(kBatch, offsets.size() - first));
      }
    }
    const auto served = [&](Label bin) { return std::exchange(bin_limits_[bin], 0) > 0; };
    waiting_.erase(std::remove_if(waiting_.begin(), waiting_.end(), served), waiting_.end());
  }

  float limit_for(float distance) const { return distance * per_distance_ + kSize; }

  // NaN becomes 0. A pair that holds one may pass, but has no distance.
  void scale_pixels(float scale) {
    const auto scaled = [&, midrange = midrange_](const float* pixels) {
      const Floats value = (load(pixels) - midrange) * scale;
      return __builtin_convertvector(value == value ? value : Floats{}, Ints);
    };
    const float *upper = pixels_.data(), *lower = upper + fold_ * kPitch;
    std::int16_t* out = scaled_.data();
    for (Index y = 0; y < fold_ + reach_ + kSize - 1; ++y) {
      for (Index k = y * kPitch, end = k + width_; k < end; k += kLanes) {
        store(out + 2 * k, interleaved(scaled(upper + k), scaled(lower + k)));
      }
    }
  }

  // From row `top` on. A bin whose ceiling is, or has fallen, under `least` gets 0 and waits for
  // another turn. False if all do.
  bool set_limits(float least, Index top) {
    bool any_served = false;
    for (const Label bin : waiting_) {
      const float ceiling = std::max(lowest_.ceiling(bin), 0.0f);
      bin_limits_[bin] = ceiling >= least ? static_cast<int>(limit_for(ceiling)) : 0;
      any_served |= ceiling >= least;
    }
    if (any_served) spread_limits(top);
    return any_served;
  }

  void spread_limits(Index top) {
    const Index first = first_col(), count = col_count();
    alignas(64) std::int32_t halves[2][kPitch] = {};
    for (Index y = top; y < fold_ + reach_; ++y) {
      for (const int half : {0, 1}) {
        const Index row = top_ + y + half * fold_;
        std::int32_t* out = &halves[half][margin_ + first - left_ + kSize - 1];
        if (row < rows_) {
          look_up(bin_limits_.data(), labels_ + row * cols_ + first, count, out);
        } else {
          std::fill_n(out, count, 0);
        }
      }
      for (Index x = 0; x < width_; x += kLanes) {
        std::int16_t* limits = &limits_[2 * (y * kPitch + x)];
        store(limits, min(load<Shorts>(limits),
                          interleaved(load<Ints>(&halves[0][x]), load<Ints>(&halves[1][x]))));
      }
    }
  }

  // Returns how many pairs passed the bound.
  Index search_rows(Index y, const Offset* offsets, int count) {
    const Index start = 2 * (y * kPitch + margin_);
    const Index vectors = ceil_div(std::min(kTilePixels, plane_.cols - left_), kLanes);
    std::int32_t shifts[kBatch];
    for (int k = 0; k < count; ++k) {
      shifts[k] = 2 * (offsets[k].dy * kPitch + offsets[k].dx);
      bound(start, shifts[k], vectors, &marks_[k * kMarks]);
    }
    const Index passed = list_pairs(start, shifts, count);
    measure(passed);
    return passed;
  }

  // Marks, in kRows rows of both halves, the pairs `shift` slots apart that pass.
  void bound(Index start, Index shift, Index vectors, std::uint32_t* marks) const {
    const std::int16_t *pixels = &scaled_[start], *limits = &limits_[start];
    Shorts ones[kRows], twos[kRows], fours[kRows];
    for (int y = 0; y < kRows; ++y) ones[y] = twos[y] = fours[y] = Shorts{} + INT16_MAX;
#pragma GCC unroll 2
    for (Index v = 0; v < vectors; ++v, pixels += 2 * kLanes, limits += 2 * kLanes) {
      Shorts sums[kRows];
      column_sums<kSize>(pixels, pixels + shift, sums);
      for (int y = 0; y < kRows; ++y) {
        Shorts sum = add_earlier<2>(add_earlier<1>(sums[y], ones[y]), twos[y]);
        if constexpr (kSize == 8) sum = add_earlier<4>(sum, fours[y]);
        const std::int16_t* limit = limits + 2 * y * kPitch;
        *marks++ = bits_below(sum, max(load<Shorts>(limit), load<Shorts>(limit + shift)));
      }
    }
    std::fill_n(marks, (kVectors - vectors) * kRows, 0);
  }

  Index list_pairs(Index start, const std::int32_t* shifts, int count) {
    Pair* pair = pairs_.data();
    for (int k = 0; k < count; ++k) {
      // Marks are rare, so 48 words are tested before each branch.
      for (int first = 0; first < kMarks; first += 48) {
        const std::uint32_t* marks = &marks_[k * kMarks + first];
        std::uint64_t marked = 0;
        for (int word = 0; word < 48; word += kLanes) {
          marked |= std::uint64_t{lane_bits(load<Ints>(marks + word) != 0)} << word;
        }
        for (; marked; marked &= marked - 1) {
          const unsigned word = __builtin_ctzll(marked), place = first + word;
          const std::int32_t slot = start + 2 * (place % kRows * kPitch + place / kRows * kLanes);
          for (std::uint32_t bits = marks[word]; bits; bits &= bits - 1, ++pair) {
            pair->upper = slot + __builtin_ctz(bits) / kBitsPerShort;
            pair->lower = pair->upper + shifts[k];
          }
        }
      }
    }
    return pair - pairs_.data();
  }

  // The place in `pixels_` of the top left pixel of a slot's block.
  std::uint32_t corner(std::uint32_t slot) const {
    return slot / 2 + slot % 2 * fold_ * kPitch - (kSize - 1);
  }

  void measure(Index count) {
    const float* pixels = pixels_.data();
    Pair* pairs = pairs_.data();
    for (Index k = 0; k < count; ++k) {
      pairs[k].distance =
          transform_.weighted_distance(pixels + corner(pairs[k].upper),
                                       pixels + corner(pairs[k].lower), kPitch, weights_.data());
    }
    for (Index k = 0; k < count; ++k) {
      const float limit = limit_for(pairs[k].distance);
      for (const std::int32_t slot : {pairs[k].upper, pairs[k].lower}) {
        if (limit < limits_[slot] + 1) offer(slot, pairs[k].distance);
      }
    }
  }

  void offer(std::uint32_t slot, float distance) {
    // Only a nearer match matters now.
    limits_[slot] = distance > 0 ? static_cast<int>(limit_for(distance)) : 0;
    const std::uint32_t at = corner(slot);
    const Index block = (top_ + at / kPitch) * cols_ + left_ + at % kPitch - margin_;
    lowest_.offer(labels_[block], {static_cast<std::uint32_t>(block), distance});
  }

  const Plane& plane_;
  const Label* labels_;
  LowestScores& lowest_;
  Index rows_, cols_, outer_, margin_, width_;
  Index top_ = 0, left_ = 0, reach_ = 0, fold_ = 0;
  float midrange_ = 0, largest_scale_ = 0, per_distance_ = 0;
  BlockTransform<kSize> transform_;
  std::vector<float> weights_;
  std::vector<Label> waiting_;  // the bins that the tile has yet to be searched for
  std::vector<std::int32_t> bin_limits_;
  Buffer<float> pixels_;
  Buffer<std::int16_t> scaled_, limits_;
  std::uint32_t marks_[kBatch * kMarks] = {};
  std::vector<Pair> pairs_;
};

// Only downward offsets, as each pair counts for both of its blocks. In order of row.
std::vector<Offset> offsets_of(const PmseSearch& search) {
  std::vector<Offset> offsets;
  for (int dy = search.inner; dy <= search.outer; ++dy) {
    for (int dx = -search.outer; dx <= search.outer; ++dx) {
      if (std::abs(dx) >= search.inner) offsets.push_back({dy, dx});
    }
  }
  return offsets;
}

template <int kSize>
void bounded_search(const Plane& plane, const PmseSearch& search, const Label* labels, int threads,
                    LowestScores& lowest) {
  using Search = BoundedSearch<kSize>;
  const Index across = ceil_div(block_count(plane.cols, kSize), Search::kTileCols);
  const Index tiles = across * ceil_div(block_count(plane.rows, kSize), kTileRows);
  const Index step = scattering_step(tiles);
  // Ceilings start infinite, and until they fall every pair passes. So the whole plane is first
  // searched at one offset.
  const std::vector<Offset> rounds[] = {{{search.inner, search.inner}}, offsets_of(search)};
  parallel_workers(2 * tiles, threads, [&] {
    return [&, worker = Search(plane, search.outer, labels, lowest)](Index task) mutable {
      const Index tile = task * step % tiles;
      worker.search(tile / across * kTileRows, tile % across * Search::kTileCols,
                    rounds[task / tiles]);
    };
  });
}

}  // namespace

void best_matches(const Plane& plane, const PmseSearch& search, const Label* labels, int threads,
                  LowestScores& lowest) {
  if (search.size == 4) return bounded_search<4>(plane, search, labels, threads, lowest);
  if (search.size == 8) return bounded_search<8>(plane, search, labels, threads, lowest);
  std::vector<float> nearest(block_count(plane.rows, search.size) *
                             block_count(plane.cols, search.size));
  nearest_pmse(plane, search, threads, nearest.data());
  for (std::uint32_t block = 0; block < nearest.size(); ++block) {
    lowest.offer(labels[block], {block, nearest[block]});
  }
}

}  // namespace noisecurve
