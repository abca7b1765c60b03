#include "core/block_dct.hpp"

#include "core/block_transform.hpp"
#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"

namespace noisecurve {

void block_dct(const Plane& plane, int size, Index stride, int threads, float* out) {
  const Index rows = block_count(plane.rows, size, stride);
  const Index cols = block_count(plane.cols, size, stride);
  const Index strip_rows = std::max<Index>(1, 16 / stride), area = size * size;
  with_block_size(size, [&](auto fixed) {
    parallel_workers(ceil_div(rows, strip_rows), threads, [&] {
      return [&, transform = BlockTransform<decltype(fixed)::value>(size),
              pixels = simd::Buffer<float>(((strip_rows - 1) * stride + size) * plane.cols)](
                 Index strip) mutable {
        const Index top = strip * strip_rows, height = std::min(strip_rows, rows - top);
        const Index width = plane.cols;
        plane.read_tile(top * stride, 0, (height - 1) * stride + size, width, pixels.data(), width);
        float* target = out + top * cols * area;
        for (Index y = 0; y < height; ++y) {
          for (Index x = 0; x < cols; ++x, target += area) {
            transform(pixels.data() + (y * width + x) * stride, width, target);
          }
        }
      };
    });
  });
}

void block_dct_at(const Plane& plane, int size, const std::int64_t* corners, Index count,
                  int threads, float* out) {
  constexpr Index kBatch = 512;
  with_block_size(size, [&](auto fixed) {
    parallel_workers(ceil_div(count, kBatch), threads, [&] {
      return [&, transform = BlockTransform<decltype(fixed)::value>(size),
              pixels = simd::Buffer<float>(size * size)](Index batch) mutable {
        for (Index k = batch * kBatch; k < std::min(count, (batch + 1) * kBatch); ++k) {
          plane.read_tile(corners[2 * k], corners[2 * k + 1], size, size, pixels.data(), size);
          transform(pixels.data(), size, out + k * size * size);
        }
      };
    });
  });
}

}  // namespace noisecurve
