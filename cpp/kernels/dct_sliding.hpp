// The 2-D DCT of every block along a row, one block in each lane. For kernels/*.cpp only.
#pragma once

#include "kernels/dct_block.hpp"
#include "simd/buffer.hpp"

namespace noisecurve {

// Holds scratch memory, so each thread needs its own.
template <int kSize>
class SlidingTransform {
 public:
  // `most_blocks` is the longest row that will be asked for.
  SlidingTransform(int size, Index most_blocks)
      : size_(size),
        pitch_(pixels_read(size, most_blocks)),
        basis_(dct_basis(size)),
        columns_(size * pitch_) {}

  // How many pixels of each row must be readable.
  static Index pixels_read(int size, Index blocks) {
    return simd::round_up_to_lanes(simd::round_up_to_lanes(blocks) + size - 1);
  }

  // Transforms the columns, which neighbouring blocks share.
  void start_row(const float* pixels, Index stride, Index blocks) {
    for (Index x = 0, end = pixels_read(size_, blocks); x < end; x += simd::kLanes) {
      line(pixels + x, stride,
           [&](int i, simd::Floats value) { simd::store(&columns_[i * pitch_ + x], value); });
    }
  }

  // Calls take(j, coefficients) for vertical frequency `i` of the blocks from `x` on.
  template <typename Take>
  [[gnu::always_inline]] void frequencies(Index x, int i, Take take) const {
    line(&columns_[i * pitch_ + x], 1, take);
  }

 private:
  template <typename Take>
  [[gnu::always_inline]] void line(const float* values, Index step, Take take) const {
    if constexpr (kSize == kAnySize) {
      for (int k = 0; k < size_; ++k) {
        simd::Floats total{};
        for (int n = 0; n < size_; ++n) {
          total += basis_[k * size_ + n] * simd::load(values + n * step);
        }
        take(k, total);
      }
    } else {
      simd::Floats points[kSize];
      for (int n = 0; n < kSize; ++n) points[n] = simd::load(values + n * step);
      dct<kSize>(points);
#pragma GCC unroll 8
      for (int k = 0; k < kSize; ++k) take(k, points[k]);
    }
  }

  int size_;
  Index pitch_;
  std::vector<float> basis_;
  simd::Buffer<float> columns_;
};

}  // namespace noisecurve
