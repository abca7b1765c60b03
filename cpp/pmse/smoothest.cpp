#include "pmse/smoothest.hpp"

#include "core/block_dct.hpp"
#include "core/block_transform.hpp"
#include "core/parallel.hpp"
#include "pmse/private/block_tile.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kTileRows = 48, kTileCols = 256;

template <int kSize>
class SmoothSearch {
 public:
  SmoothSearch(const Plane& plane, int size, const Label* labels, LowestScores& lowest)
      : plane_(plane),
        size_(size),
        labels_(labels),
        lowest_(lowest),
        pitch_(SlidingTransform<kSize>::pixels_read(size, kTileCols)),
        transform_(size, kTileCols),
        bin_ceilings_(lowest.bin_count()),
        pixels_((kTileRows + size - 1) * pitch_),
        ceilings_(kTileCols) {}

  void search(Index top, Index left) {
    const Index cols = block_count(plane_.cols, size_), width = std::min(kTileCols, cols - left);
    const Index height = std::min(kTileRows, block_count(plane_.rows, size_) - top);
    read_padded_tile(plane_, top, left, height + size_ - 1, pitch_, pixels_.data(), pitch_);
    for (Index bin = 0; bin < lowest_.bin_count(); ++bin) bin_ceilings_[bin] = lowest_.ceiling(bin);
    for (Index y = 0; y < height; ++y) {
      const Index first = (top + y) * cols + left;
      if (y + kRowsAhead < height)
        prefetch(labels_ + first + kRowsAhead * cols, width, sizeof(Label));
      look_up(bin_ceilings_.data(), labels_ + first, width, ceilings_.data());
      transform_.start_row(&pixels_[y * pitch_], pitch_, width);
      for (Index x = 0; x < width; x += kLanes) offer(x, first + x);
    }
  }

 private:
  // The blocks from `x` on, whose first has the number `first`. Those past the plane are NaN.
  void offer(Index x, Index first) {
    const int size = kSize ? kSize : size_;
    const Floats ceiling = load(&ceilings_[x]);
    Floats total{};
#pragma GCC unroll 8
    for (int i = 0; i < size; ++i) {
      Floats line{};
      transform_.frequencies(x, i, [&](int j, Floats value) {
        if (i + j > 0 && i + j <= size) line += value * value;
      });
      total += line;
      // Most blocks are over their ceiling long before the last frequency.
      if (i % 2 && !any(total <= ceiling)) return;
    }
    for (unsigned bits = lane_bits(total <= ceiling); bits; bits &= bits - 1) {
      const int lane = __builtin_ctz(bits);
      const Label bin = labels_[first + lane];
      lowest_.offer(bin, {static_cast<std::uint32_t>(first + lane), total[lane]});
      bin_ceilings_[bin] = lowest_.ceiling(bin);
    }
  }

  const Plane& plane_;
  int size_;
  const Label* labels_;
  LowestScores& lowest_;
  Index pitch_;
  SlidingTransform<kSize> transform_;
  std::vector<float> bin_ceilings_;
  Buffer<float> pixels_, ceilings_;
};

}  // namespace

void smoothest_blocks(const Plane& plane, int size, const Label* labels, int threads,
                      LowestScores& lowest) {
  const Index across = ceil_div(block_count(plane.cols, size), kTileCols);
  const Index tiles = across * ceil_div(block_count(plane.rows, size), kTileRows);
  const Index step = scattering_step(tiles);
  with_block_size(size, [&](auto fixed) {
    using Search = SmoothSearch<decltype(fixed)::value>;
    parallel_workers(tiles, threads, [&] {
      return [&, worker = Search(plane, size, labels, lowest)](Index task) mutable {
        const Index tile = task * step % tiles;
        worker.search(tile / across * kTileRows, tile % across * kTileCols);
      };
    });
  });
}

}  // namespace noisecurve
