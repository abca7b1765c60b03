#include "kernels/bilateral.hpp"

#include <cmath>

#include "simd/buffer.hpp"
#include "simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kTileRows = 32, kTileCols = 256;
constexpr Index kTilesPerThreadAndReport = 256;
constexpr Index kMargin = 16;  // keeps rows aligned, and is at least the largest radius
constexpr Index kStride = kTileCols + 2 * kMargin;
constexpr Index kPlaneSize = (kTileRows + 2 * kLargestBilateralRadius) * kStride;

struct Tap {
  Index offset;
  float root;  // the eighth root of the spatial weight, so that it joins the range weight early
};

std::vector<Tap> window(const BilateralOptions& options) {
  std::vector<Tap> taps;
  for (int dy = -options.radius; dy <= options.radius; ++dy) {
    for (int dx = -options.radius; dx <= options.radius; ++dx) {
      const int square = dy * dy + dx * dx;
      if (square == 0 || square > options.radius * (options.radius + 1)) continue;
      const float exponent = square / (2 * options.width * options.width);
      taps.push_back({dy * kStride + dx, std::exp(-exponent / 8)});
    }
  }
  return taps;
}

// `closeness` is 1 - t / 8.
Floats weight_of(Floats closeness, const Tap& tap) {
  Floats weight = max(closeness, Floats{}) * tap.root;
  weight *= weight;
  weight *= weight;
  return weight * weight;
}

// Filters one tile of the channels after the guide, or of the only channel if there is no guide.
class TileFilter {
 public:
  TileFilter(const Stack& guide, const Stack& source, const Tables& precision,
             const BilateralOptions& options, const MutableStack& out)
      : guide_(guide),
        source_(source),
        precision_(precision),
        options_(options),
        out_(out),
        taps_(window(options)),
        count_(guide.data ? source.channels : 1),
        tile_(count_ * kPlaneSize),
        factors_(count_ * kTileCols),
        results_(count_ * kTileCols),
        weights_(taps_.size() * kLanes) {}

  void operator()(Index task) {
    const Index across = ceil_div(source_.cols, kTileCols);
    const Index top = task / across * kTileRows, left = task % across * kTileCols;
    const Index height = std::min(kTileRows, source_.rows - top);
    const Index width = std::min(kTileCols, source_.cols - left);
    for (Index c = 0; c < count_; ++c) read(c, top, left, height, width);
    for (Index y = 0; y < height; ++y) {
      const float* pixels = origin(0) + y * kStride;
      look_up(pixels, width);
      for (Index x = 0; x < width; x += 2 * kLanes) {
        if (count_ == 1) {
          filter<1>(pixels, x);
        } else if (count_ == 3) {
          filter<3>(pixels, x);
        } else if (count_ == 4) {
          filter<4>(pixels, x);
        } else {
          filter_bands(pixels, x);
          filter_bands(pixels, x + kLanes);
        }
      }
      for (Index c = guide_.data ? 1 : 0; c < count_; ++c) {
        std::copy_n(&results_[c * kTileCols], width, out_.row(c, top + y) + left);
      }
    }
  }

 private:
  float* origin(Index c) { return &tile_[c * kPlaneSize + options_.radius * kStride + kMargin]; }

  void read(Index c, Index top, Index left, Index height, Index width) {
    const Stack& stack = c == 0 && guide_.data ? guide_ : source_;
    const Index radius = options_.radius;
    for (Index y = -radius; y < height + radius; ++y) {
      const float* row = stack.row(c, std::clamp<Index>(top + y, 0, stack.rows - 1));
      float* out = origin(c) + y * kStride;
      std::copy_n(row + left, width, out);
      for (Index x = 1; x <= radius; ++x) {
        out[-x] = row[std::max<Index>(left - x, 0)];
        out[width - 1 + x] = row[std::min(left + width - 1 + x, stack.cols - 1)];
      }
    }
  }

  void look_up(const float* luminance, Index width) {
    const int last = static_cast<int>(precision_.size) - 1;
    for (Index x = 0; x < width; x += kLanes) {
      const Floats shifted = max(load(luminance + x), Floats{}) + 1;
      const Ints place = ((Ints)shifted - Tables::kFirst) >> Tables::kShift;
      const Ints index = place < last ? place : last;
      for (Index c = 0; c < count_; ++c) {
        const float scale = (c == 0 && guide_.data ? options_.guidance : 1) / 8;
        const float* values = precision_.values + c * precision_.size;
        Floats factor;
        for (int lane = 0; lane < kLanes; ++lane) factor[lane] = values[index[lane]];
        store(&factors_[c * kTileCols + x], factor * scale);
      }
    }
  }

  // Two vectors at once, since each weight is a long chain of dependent products.
  template <int kCount>
  void filter(const float* row, Index x) {
    constexpr int kFirst = kCount > 1;
    Floats centre[2][kCount], factor[2][kCount], sum[2][kCount] = {};
    Floats total[2] = {broadcast(1), broadcast(1)};
    for (int v = 0; v < 2; ++v) {
      for (int c = 0; c < kCount; ++c) {
        centre[v][c] = load(row + c * kPlaneSize + x + v * kLanes);
        factor[v][c] = load(&factors_[c * kTileCols + x + v * kLanes]);
      }
    }
    for (const Tap& tap : taps_) {
#pragma GCC unroll 2
      for (int v = 0; v < 2; ++v) {
        Floats difference[kCount], closeness = broadcast(1);
        for (int c = 0; c < kCount; ++c) {
          difference[c] = load(row + c * kPlaneSize + x + v * kLanes + tap.offset) - centre[v][c];
          closeness -= difference[c] * factor[v][c] * difference[c];
        }
        const Floats weight = weight_of(closeness, tap);
        total[v] += weight;
        for (int c = kFirst; c < kCount; ++c) sum[v][c] += weight * difference[c];
      }
    }
    for (int v = 0; v < 2; ++v) {
      for (int c = kFirst; c < kCount; ++c) {
        store(&results_[c * kTileCols + x + v * kLanes], centre[v][c] + sum[v][c] / total[v]);
      }
    }
  }

  // The same for any number of channels, with the weights in memory.
  void filter_bands(const float* row, Index x) {
    Floats total = broadcast(1);
    for (std::size_t t = 0; t < taps_.size(); ++t) {
      Floats closeness = broadcast(1);
      for (Index c = 0; c < count_; ++c) {
        const float* pixel = row + c * kPlaneSize + x;
        const Floats difference = load(pixel + taps_[t].offset) - load(pixel);
        closeness -= difference * load(&factors_[c * kTileCols + x]) * difference;
      }
      const Floats weight = weight_of(closeness, taps_[t]);
      store(&weights_[t * kLanes], weight);
      total += weight;
    }
    for (Index c = 1; c < count_; ++c) {
      const float* pixel = row + c * kPlaneSize + x;
      Floats sum{};
      for (std::size_t t = 0; t < taps_.size(); ++t) {
        sum += load(&weights_[t * kLanes]) * (load(pixel + taps_[t].offset) - load(pixel));
      }
      store(&results_[c * kTileCols + x], load(pixel) + sum / total);
    }
  }

  const Stack guide_, source_;
  const Tables precision_;
  const BilateralOptions options_;
  const MutableStack out_;
  const std::vector<Tap> taps_;
  const Index count_;
  Buffer<float> tile_, factors_, results_, weights_;
};

}  // namespace

void bilateral_filter(const Stack& noisy, const Tables& precision, const BilateralOptions& options,
                      int threads, const Progress& progress, const MutableStack& out) {
  const Index tiles = ceil_div(noisy.rows, kTileRows) * ceil_div(noisy.cols, kTileCols);
  const Index passes = noisy.channels > 1 ? 2 : 1, batch = kTilesPerThreadAndReport * threads;
  for (Index pass = 0; pass < passes; ++pass) {
    const Stack guide = pass ? Stack{out.data, 1, out.rows, out.cols} : Stack{};
    for (Index start = 0; start < tiles; start += batch) {
      const Index count = std::min(batch, tiles - start);
      parallel_workers(count, threads, [&] {
        return [start, filter = TileFilter(guide, noisy, precision, options, out)](
                   Index i) mutable { filter(start + i); };
      });
      progress(static_cast<double>(pass * tiles + start + count) / (passes * tiles));
    }
  }
}

}  // namespace noisecurve
