#include "kernels/low_energy.hpp"

#include "kernels/block_dct.hpp"
#include "kernels/block_tile.hpp"
#include "kernels/dct_sliding.hpp"
#include "kernels/parallel.hpp"

namespace noisecurve {

void low_energy(const Plane& plane, int size, int cutoff, int threads, float* out) {
  using namespace simd;
  constexpr Index kTileRows = 32, kTileCols = 256;
  const Index rows = block_count(plane.rows, size), cols = block_count(plane.cols, size);
  const Index across = ceil_div(cols, kTileCols);
  with_block_size(size, [&](auto fixed) {
    using Transform = SlidingTransform<decltype(fixed)::value>;
    const Index pitch = Transform::pixels_read(size, kTileCols);
    parallel_workers(ceil_div(rows, kTileRows) * across, threads, [&] {
      return [&, transform = Transform(size, kTileCols), energies = Buffer<float>(kTileCols),
              pixels = Buffer<float>((kTileRows + size - 1) * pitch)](Index tile) mutable {
        const Index top = tile / across * kTileRows, left = tile % across * kTileCols;
        const Index height = std::min(kTileRows, rows - top);
        const Index width = std::min(kTileCols, cols - left);
        read_padded_tile(plane, top, left, height + size - 1, pitch, pixels.data());
        for (Index y = 0; y < height; ++y) {
          transform.start_row(&pixels[y * pitch], pitch, width);
          for (Index x = 0; x < width; x += kLanes) {
            Floats total{};
            for (int i = 0; i < std::min(size, cutoff); ++i) {
              Floats line{};
              transform.frequencies(x, i, [&](int j, Floats value) {
                if (i + j > 0 && i + j < cutoff) line += value * value;
              });
              total += line;
            }
            store(&energies[x], total);
          }
          std::copy_n(energies.data(), width, out + (top + y) * cols + left);
        }
      };
    });
  });
}

}  // namespace noisecurve
