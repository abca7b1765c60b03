#include "nss/band_moments.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {
namespace {

using simd::Floats;
using simd::kLanes;

// The lanes of a vector are bands, not pixels: the filters then need no unaligned loads, and a
// site is added to its bin with whole vectors.
constexpr int kBlock = 8, kTaps = 7, kRadius = kTaps / 2;
constexpr int kVectors = kBands / kLanes;
// Vectors that hold the eight vertical frequencies once.
constexpr int kColumnVectors = std::max(1, kBlock / kLanes);
// A tile is swept row by row, and is narrow enough for its rows in flight to stay in cache.
constexpr int kTileWidth = 48, kTileHeight = 256;
constexpr int kMargin = kBlock - 1 + 2 * kRadius;
constexpr int kPixelStride = kTileWidth + kMargin;
constexpr int kRing = 8;
constexpr int kMoments = 4;
constexpr float kNaN = std::numeric_limits<float>::quiet_NaN();

// Even horizontal frequencies come first, so that a vector's filters share their symmetry.
constexpr int vertical_frequency(int slot) { return slot % kBlock; }
constexpr int horizontal_frequency(int slot) { return slot / kBlock % 4 * 2 + slot / 32; }

struct Filters {
  Floats vertical[kColumnVectors][kBlock];
  Floats horizontal[kVectors][kBlock / 2];

  Filters() {
    const auto cosine = [](int frequency, int x) {
      const double angle = std::acos(-1.0) * (x + 0.5) * frequency / kBlock;
      return static_cast<float>(std::sqrt((frequency ? 2.0 : 1.0) / kBlock) * std::cos(angle));
    };
    for (int slot = 0; slot < kBands; ++slot) {
      const int vector = slot / kLanes, lane = slot % kLanes;
      for (int x = 0; x < kBlock; ++x) {
        vertical[vector % kColumnVectors][x][lane] = cosine(vertical_frequency(slot), x);
        if (x < kBlock / 2) horizontal[vector][x][lane] = cosine(horizontal_frequency(slot), x);
      }
    }
  }
};

// Under the Gaussian of width 7/6, whose seven weights sum to one.
template <typename At>
inline Floats blur(At at) {
  return 0.012560200f * (at(0) + at(6)) + 0.078827966f * (at(1) + at(5)) +
         0.237296077f * (at(2) + at(4)) + 0.342631514f * at(3);
}

struct Bins {
  std::array<float, kMostBandEdges + 1> edges;
  int count;

  int find(float intensity) const {
    int below = 0;
    for (int first = 0; first < count - 1; first += kLanes) {
      below += __builtin_popcount(simd::lane_bits(simd::load(&edges[first]) < intensity));
    }
    return below;
  }
};

struct BinTotals {
  double count = 0, intensity = 0;
  double moments[kMoments][kBands] = {};
};

template <bool kPadded>
class TileSweep {
 public:
  TileSweep(const Plane& plane, const Filters& filters, const Bins& bins)
      : plane_(plane), filters_(filters), bins_(bins), sums_(bins.count * kMoments * kBands) {}

  // Adds the sites of one tile, whose first response is the block at (row, col).
  void add(Index row, Index col, BinTotals* totals) {
    const int height = read(row, col);
    for (int y = 0; y < height + 2 * kRadius; ++y) {
      filter_row(y);
      if (y >= 2 * kRadius && y % kStep == 0) add_sites(y - 2 * kRadius, totals);
    }
    for (int bin = 0; bin < bins_.count; ++bin) {
      float* sums = &sums_[bin * kMoments * kBands];
      for (int moment = 0; moment < kUsedMoments; ++moment, sums += kBands) {
        for (int slot = 0; slot < kBands; ++slot) totals[bin].moments[moment][slot] += sums[slot];
        std::fill_n(sums, kBands, 0.0f);
      }
    }
  }

 private:
  static constexpr int kStep = kPadded ? 1 : 2;
  static constexpr int kSites = kTileWidth / kStep;
  static constexpr int kResponses = kTileWidth + 2 * kRadius;
  static constexpr int kUsedMoments = kPadded ? 4 : 2;

  // Pixels outside the plane are NaN, like those that are masked. Returns the rows of responses.
  int read(Index row, Index col) {
    const Index height = std::min<Index>(kTileHeight, plane_.rows - (kBlock - 1) - row);
    const Index top = row - kRadius, left = col - kRadius;
    const Index first_row = std::max<Index>(top, 0), first_col = std::max<Index>(left, 0);
    const Index rows = std::min(top + height + kMargin, plane_.rows) - first_row;
    const Index cols = std::min(left + kPixelStride, plane_.cols) - first_col;
    if (rows < height + kMargin || cols < kPixelStride) {
      std::fill(pixels_.begin(), pixels_.end(), kNaN);
    }
    plane_.read_tile(first_row, first_col, rows, cols,
                     &pixels_[(first_row - top) * kPixelStride + first_col - left], kPixelStride);
    return static_cast<int>(height);
  }

  static float* in_ring(simd::Buffer<float>& ring, int y, int site, int vector) {
    return &ring[(site * kVectors + vector) * kLanes + y % kRing * kRingStride];
  }

  // One row of responses, squared and blurred along the row.
  void filter_row(int y) {
    Floats columns[kColumnVectors][kPixelStride];
    const float* pixels = &pixels_[y * kPixelStride];
    for (int vector = 0; vector < kColumnVectors; ++vector) {
      Floats taps[kBlock];
      std::copy_n(filters_.vertical[vector], kBlock, taps);
      for (int x = 0; x < kPixelStride; ++x) {
        Floats sum = taps[0] * pixels[x];
        for (int tap = 1; tap < kBlock; ++tap) sum += taps[tap] * pixels[tap * kPixelStride + x];
        columns[vector][x] = sum;
      }
    }
    for (int site = 0; site < kSites; ++site) {
      const Floats* at = &columns[0][site * kStep + kRadius];
      const Floats sum = ((at[0] + at[1]) + (at[2] + at[3])) + ((at[4] + at[5]) + (at[6] + at[7]));
      means_[y % kRing][site] = sum[0] * filters_.horizontal[0][0][0] / kBlock;
    }
    for (int vector = 0; vector < kVectors / 2; ++vector) {
      filter_bands<false>(columns[vector % kColumnVectors], y, vector);
      filter_bands<true>(columns[vector % kColumnVectors], y, vector + kVectors / 2);
    }
  }

  // Unrolled whole, so that both sliding windows stay in registers.
  template <bool kOdd>
  void filter_bands(const Floats* columns, int y, int vector) {
    Floats taps[kBlock / 2], squares[kResponses];
    std::copy_n(filters_.horizontal[vector], kBlock / 2, taps);
    float* blurred = in_ring(blurred_, y, 0, vector);
    float* centres = kPadded ? in_ring(centres_, y, 0, vector) : nullptr;
#pragma GCC unroll 64
    for (int x = 0; x < kResponses - (kStep - 1); ++x) {
      const auto pair = [&](int tap) {
        const Floats near = columns[x + tap], far = columns[x + kBlock - 1 - tap];
        return kOdd ? near - far : near + far;
      };
      const Floats response =
          taps[0] * pair(0) + taps[1] * pair(1) + taps[2] * pair(2) + taps[3] * pair(3);
      squares[x] = kPadded ? simd::max(response * response, Floats{}) : response * response;
      const int first = x - 2 * kRadius;
      if (first < 0 || first % kStep) continue;
      const int offset = first / kStep * kBands;
      simd::store(blurred + offset, blur([&](int tap) { return squares[first + tap]; }));
      if (kPadded) simd::store(centres + offset, squares[first + kRadius]);
    }
  }

  // Blurs down the columns, from row `top`, and adds each site to its bin.
  void add_sites(int top, BinTotals* totals) {
    const float* rows[kTaps];
    for (int tap = 0; tap < kTaps; ++tap) rows[tap] = in_ring(blurred_, top + tap, 0, 0);
    for (int site = 0; site < kSites; ++site) {
      const auto field_of = [&](int vector) {
        const int offset = site * kBands + vector * kLanes;
        return blur([&](int tap) { return simd::load(rows[tap] + offset); });
      };
      const float intensity = means_[(top + kRadius) % kRing][site];
      if (std::isnan(kPadded ? intensity : field_of(0)[0])) continue;
      const int bin = bins_.find(intensity);
      totals[bin].count += 1;
      totals[bin].intensity += intensity;
      for (int vector = 0; vector < kVectors; ++vector) {
        const auto accumulate = [&](int moment, Floats value) {
          float* sum = &sums_[(bin * kMoments + moment) * kBands + vector * kLanes];
          simd::store(sum, simd::load(sum) + value);
        };
        const Floats field = field_of(vector);
        accumulate(0, field);
        accumulate(1, field * field);
        if (kPadded) {
          const Floats square = simd::load(in_ring(centres_, top + kRadius, site, vector));
          accumulate(2, square);
          accumulate(3, square / simd::max(field, simd::broadcast(1e-30f)));
        }
      }
    }
  }

  // The odd cache line keeps the ring's rows out of each other's cache sets.
  static constexpr int kRingStride = kSites * kBands + 16;

  const Plane& plane_;
  const Filters& filters_;
  const Bins& bins_;
  simd::Buffer<float> sums_;
  simd::Buffer<float> pixels_ = simd::Buffer<float>((kTileHeight + kMargin) * kPixelStride);
  simd::Buffer<float> blurred_ = simd::Buffer<float>(kRing * kRingStride);
  simd::Buffer<float> centres_ = simd::Buffer<float>(kPadded ? kRing * kRingStride : 0);
  float means_[kRing][kSites] = {};
};

// Returns the totals of each task's bins.
template <bool kPadded>
std::vector<BinTotals> sweep(const Plane& plane, const Bins& bins, int threads) {
  constexpr Index kMostTasks = 64;
  const Filters filters;
  const Index across = ceil_div(plane.cols - (kBlock - 1), kTileWidth);
  const Index tiles = across * ceil_div(plane.rows - (kBlock - 1), kTileHeight);
  const Index tasks = std::min(ceil_div(tiles, 4), kMostTasks);
  std::vector<BinTotals> totals(tasks * bins.count);
  parallel_workers(tasks, threads, [&] {
    return [&, tile_sweep = TileSweep<kPadded>(plane, filters, bins)](Index task) mutable {
      for (Index tile = tiles * task / tasks; tile < tiles * (task + 1) / tasks; ++tile) {
        tile_sweep.add(tile / across * kTileHeight, tile % across * kTileWidth,
                       &totals[task * bins.count]);
      }
    };
  });
  return totals;
}

}  // namespace

void band_moments(const Plane& plane, const float* edges, int edge_count, FieldSites sites,
                  int threads, const BandSums& sums) {
  if (plane.rows < kBlock || plane.cols < kBlock) return;
  Bins bins{{}, edge_count + 1};
  bins.edges.fill(std::numeric_limits<float>::infinity());
  std::copy_n(edges, edge_count, bins.edges.begin());
  const std::vector<BinTotals> totals = sites == FieldSites::kPadded
                                            ? sweep<true>(plane, bins, threads)
                                            : sweep<false>(plane, bins, threads);
  double* const moments[kMoments] = {sums.field, sums.field_squared, sums.response,
                                     sums.normalised};
  for (std::size_t index = 0; index < totals.size(); ++index) {
    const std::size_t bin = index % bins.count;
    sums.count[bin] += totals[index].count;
    sums.intensity[bin] += totals[index].intensity;
    for (int moment = 0; moment < kMoments; ++moment) {
      for (int slot = 0; slot < kBands; ++slot) {
        const int band = vertical_frequency(slot) * kBlock + horizontal_frequency(slot);
        moments[moment][bin * kBands + band] += totals[index].moments[moment][slot];
      }
    }
  }
}

}  // namespace noisecurve
