// The search for each bin's best matches. The DCT is orthonormal, so a pair's PMSE is at least the
// smallest weight times its sum of squared pixel differences, and neighbouring pairs share most of
// that sum. Only the pairs whose bound is under the ceiling of either block's bin, a few in
// a thousand, are transformed. The ceilings fall as matches are found.
#include <array>
#include <limits>
#include <numeric>
#include <utility>

#include "kernels/block_dct.hpp"
#include "kernels/block_tile.hpp"
#include "kernels/dct_block.hpp"
#include "kernels/parallel.hpp"
#include "kernels/pmse.hpp"
#include "simd/buffer.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kTileRows = 48, kTilePixels = 192;
constexpr int kRows = 4;  // rows of blocks bounded together
// Covers the rounding of both the bound and the distance.
constexpr float kSlack = 1.001f;

struct Offset {
  int dy, dx;
};

template <int kShift, std::size_t... kLane>
inline Floats shifted(Floats before, Floats now, std::index_sequence<kLane...>) {
  return __builtin_shufflevector(before, now, (kLanes - kShift + kLane)...);
}

// Each lane plus the one kShift before it in a row that arrives a vector at a time.
template <int kShift>
inline Floats add_earlier(Floats now, Floats& before) {
  const Floats sum = now + shifted<kShift>(before, now, std::make_index_sequence<kLanes>());
  before = now;
  return sum;
}

inline std::uint16_t lanes_below(Floats values, Floats limits) {
#if defined(__AVX512F__)
  return _mm512_cmp_ps_mask(values, limits, _CMP_LT_OQ);
#else
  return lane_bits(values < limits);
#endif
}

inline void look_up(const float* table, const Label* labels, Index count, float* out) {
  Index x = 0;
#if defined(__AVX512F__)
  for (; x + kLanes <= count; x += kLanes) {
    store(out + x, _mm512_i32gather_ps(_mm512_cvtepu16_epi32(load<__m256i>(labels + x)), table, 4));
  }
#endif
  for (; x < count; ++x) out[x] = table[labels[x]];
}

// The sums of squared differences down kSize rows, from each of kRows rows. They are never
// updated by subtraction, which would leave an edge's rounding error in the flat area beyond it.
template <int kSize>
[[gnu::always_inline]] inline void column_sums(const float* a, const float* b, Index pitch,
                                               Floats (&sums)[kRows]) {
  const auto difference = [&](int y) { return load(a + y * pitch) - load(b + y * pitch); };
  Floats d = difference(kSize - 1), upper = d * d;
  for (int y = kSize - 1; y >= 0; --y) {
    if (y < kSize - 1) d = difference(y), upper += d * d;
    if (y < kRows) sums[y] = upper;
  }
  d = difference(kSize);
  Floats lower = d * d;
  for (int y = 1; y < kRows; ++y) {
    if (y > 1) d = difference(kSize - 1 + y), lower += d * d;
    sums[y] += lower;
  }
}

// In a tile, a block goes by its top right pixel, where the sums along a row are complete.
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
        pitch_(kTilePixels + 2 * margin_),
        transform_(kSize),
        weights_(pmse_weights(kSize)),
        to_limit_(kSlack / weights_.back()),
        bin_limits_(lowest.bin_count()),
        pixels_((kTileRows + outer + kSize - 1) * pitch_),
        limits_((kTileRows + outer) * pitch_),
        passed_(kBatch * kVectors * kRows),
        marked_(kBatch * kVectors),
        pairs_(kBatch * kTilePixels * kRows) {}

  void search(Index top, Index left, const std::vector<Offset>& offsets) {
    if (offsets.empty()) return;
    top_ = top, left_ = left;
    const Index reach = offsets.back().dy;
    if (!read_limits(reach)) return;
    read_padded_tile(plane_, top, left - margin_, kTileRows + reach + kSize - 1, pitch_,
                     pixels_.data());
    const Index vectors = ceil_div(std::min(kTilePixels, plane_.cols - left), kLanes);
    std::fill(passed_.begin(), passed_.end(), 0);
    for (Index y = 0; y < std::min(kTileRows, rows_ - top); y += kRows) {
      const Index start = y * pitch_ + margin_;
      for (std::size_t first = 0; first < offsets.size(); first += kBatch) {
        const int count = std::min<std::size_t>(kBatch, offsets.size() - first);
        std::int32_t shifts[kBatch];
        for (int k = 0; k < count; ++k) {
          shifts[k] = offsets[first + k].dy * pitch_ + offsets[first + k].dx;
          bound(start, shifts[k], vectors, &passed_[k * kVectors * kRows]);
        }
        measure(list_pairs(start, shifts, count));
      }
    }
  }

 private:
  static constexpr int kBatch = 22;  // offsets bounded before their survivors are measured
  static constexpr int kVectors = kTilePixels / kLanes;

  struct Pair {
    std::int32_t upper, lower;
    float distance;
  };

  // Sets the sum of squares that each block's matches must be under. False if none can be.
  bool read_limits(Index reach) {
    for (Index bin = 0; bin < lowest_.bin_count(); ++bin) {
      const float ceiling = lowest_.ceiling(bin);
      bin_limits_[bin] = ceiling < 0 ? 0 : ceiling * to_limit_ + std::numeric_limits<float>::min();
    }
    const Index first = std::max<Index>(left_ - outer_, 0);
    const Index count = std::min(left_ + kTileCols + outer_, cols_) - first;
    const Index height = std::min(kTileRows + reach, rows_ - top_);
    if (count < kTileCols + 2 * outer_ || height < kTileRows + reach) {
      std::fill(limits_.begin(), limits_.end(), 0);
    }
    float highest = 0;
    for (Index y = 0; y < height; ++y) {
      const Label* labels = labels_ + (top_ + y) * cols_ + first;
      for (Index x = 0; y + kRowsAhead < height && x < count; x += 64 / sizeof(Label)) {
        __builtin_prefetch(labels + kRowsAhead * cols_ + x);
      }
      float* limits = &limits_[y * pitch_ + margin_ + first - left_ + kSize - 1];
      look_up(bin_limits_.data(), labels, count, limits);
      if (highest == 0) highest = *std::max_element(limits, limits + count);
    }
    return highest > 0;
  }

  // Marks, in kRows rows, the pairs `shift` apart that pass.
  void bound(Index start, Index shift, Index vectors, std::uint16_t* passed) const {
    const Index pitch = pitch_;
    const float *pixels = &pixels_[start], *limits = &limits_[start];
    Floats ones[kRows], twos[kRows], fours[kRows];
    for (int y = 0; y < kRows; ++y) ones[y] = twos[y] = fours[y] = broadcast(NAN);
    for (Index v = 0; v < vectors; ++v, pixels += kLanes, limits += kLanes, passed += kRows) {
      Floats sums[kRows];
      column_sums<kSize>(pixels, pixels + shift, pitch, sums);
      for (int y = 0; y < kRows; ++y) {
        Floats sum = add_earlier<2>(add_earlier<1>(sums[y], ones[y]), twos[y]);
        if constexpr (kSize == 8) sum = add_earlier<4>(sum, fours[y]);
        const float* limit = limits + y * pitch;
        passed[y] = lanes_below(sum, max(load(limit), load(limit + shift)));
      }
    }
  }

  Index list_pairs(Index start, const std::int32_t* shifts, int count) {
    const auto marks = [&](int k) { return load<std::uint64_t>(&passed_[k * kRows]); };
    int* marked = marked_.data();
    int words = 0;
    for (int k = 0; k < count * kVectors; ++k) {
      marked[words] = k;
      words += marks(k) != 0;
    }
    Pair* pair = pairs_.data();
    for (int n = 0; n < words; ++n) {
      const unsigned k = marked[n];
      const std::int32_t first = start + k % kVectors * kLanes, shift = shifts[k / kVectors];
      for (std::uint64_t bits = marks(k); bits; bits &= bits - 1, ++pair) {
        const unsigned bit = __builtin_ctzll(bits);
        pair->upper = first + bit / 16 * pitch_ + bit % 16;
        pair->lower = pair->upper + shift;
      }
    }
    return pair - pairs_.data();
  }

  void measure(Index count) {
    const float *pixels = pixels_.data(), *limits = limits_.data();
    Pair* pairs = pairs_.data();
    for (Index k = 0; k < count; ++k) {
      pairs[k].distance = transform_.weighted_distance(pixels + pairs[k].upper - (kSize - 1),
                                                       pixels + pairs[k].lower - (kSize - 1),
                                                       pitch_, weights_.data());
    }
    for (Index k = 0; k < count; ++k) {
      const float limit = pairs[k].distance * to_limit_;
      if (limit <= limits[pairs[k].upper]) offer(pairs[k].upper, pairs[k].distance);
      if (limit <= limits[pairs[k].lower]) offer(pairs[k].lower, pairs[k].distance);
    }
  }

  void offer(std::uint32_t at, float distance) {
    if (limits_[at] == 0) return;
    limits_[at] = distance * to_limit_;  // Only a nearer match matters now.
    const std::uint32_t y = at / static_cast<std::uint32_t>(pitch_), x = at - y * pitch_;
    const Index block = (top_ + y) * cols_ + left_ + x - margin_ - (kSize - 1);
    lowest_.offer(labels_[block], {static_cast<std::uint32_t>(block), distance});
  }

  const Plane& plane_;
  const Label* labels_;
  LowestScores& lowest_;
  Index rows_, cols_, outer_, margin_, pitch_, top_ = 0, left_ = 0;
  BlockTransform<kSize> transform_;
  std::vector<float> weights_;
  float to_limit_;
  std::vector<float> bin_limits_;
  Buffer<float> pixels_, limits_;
  Buffer<std::uint16_t> passed_;
  std::vector<int> marked_;
  std::vector<Pair> pairs_;
};

// Ceilings start infinite, and until they fall every pair passes. So the whole plane is searched
// at a few offsets before the rest. Each round's offsets are in order of row.
std::array<std::vector<Offset>, 2> offset_rounds(const PmseSearch& search) {
  std::array<std::vector<Offset>, 2> rounds;
  for (int dy = search.inner; dy <= search.outer; ++dy) {
    for (int dx = -search.outer; dx <= search.outer; ++dx) {
      const bool nearest = dy == search.inner && std::abs(dx) <= search.inner + 1;
      if (std::abs(dx) >= search.inner) rounds[nearest ? 0 : 1].push_back({dy, dx});
    }
  }
  return rounds;
}

template <int kSize>
void bounded_search(const Plane& plane, const PmseSearch& search, const Label* labels, int threads,
                    LowestScores& lowest) {
  using Search = BoundedSearch<kSize>;
  const Index across = ceil_div(block_count(plane.cols, kSize), Search::kTileCols);
  const Index tiles = across * ceil_div(block_count(plane.rows, kSize), kTileRows);
  // Tiles come in a scattered order, so that every bin's flat areas are met early.
  Index step = static_cast<Index>(0.618 * tiles) + 1;
  while (std::gcd(step, tiles) != 1) ++step;
  const auto rounds = offset_rounds(search);
  parallel_workers(rounds.size() * tiles, threads, [&] {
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
  offer_all(nearest.data(), labels, nearest.size(), threads, lowest);
}

}  // namespace noisecurve
