// The 2-D DCT of blocks: one at a time, or a whole row. Not for bindings.
#pragma once

#include <type_traits>
#include <vector>

#include "core/dct.hpp"
#include "core/plane.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {

inline constexpr int kAnySize = 0;

template <int kSize>
struct BlockRow;
template <>
struct BlockRow<4> {
  using Type = float __attribute__((vector_size(16)));
};
template <>
struct BlockRow<8> {
  using Type = float __attribute__((vector_size(32)));
};

// One block, wherever it lies. Each of its rows is one vector. Columns go through the butterflies
// and rows through the basis, which costs no more than transposing would.
template <int kSize>
class BlockTransform {
 public:
  explicit BlockTransform(int) {
    const std::vector<float> basis = dct_basis(kSize);
    for (int x = 0; x < kSize; ++x) {
      for (int k = 0; k < kSize; ++k) basis_[x][k] = basis[k * kSize + x];
    }
  }

  // Writes size x size coefficients, the vertical frequency first.
  void operator()(const float* pixels, Index stride, float* out) const {
    Row rows[kSize];
    for (int y = 0; y < kSize; ++y) rows[y] = simd::load<Row>(pixels + y * stride);
    transform(rows, [&](int i, const Row& row) { simd::store(out + i * kSize, row); });
  }

  // The sum over frequencies of `weights` times the squared coefficients of a - b.
  float weighted_distance(const float* a, const float* b, Index stride,
                          const float* weights) const {
    Row rows[kSize], total{};
    for (int y = 0; y < kSize; ++y) {
      rows[y] = simd::load<Row>(a + y * stride) - simd::load<Row>(b + y * stride);
    }
    transform(rows, [&](int i, const Row& row) {
      total += simd::load<Row>(weights + i * kSize) * row * row;
    });
    float sum = (total[0] + total[1]) + (total[2] + total[3]);
    if constexpr (kSize == 8) sum += (total[4] + total[5]) + (total[6] + total[7]);
    return sum;
  }

 private:
  using Row = typename BlockRow<kSize>::Type;

  template <typename Take>
  [[gnu::always_inline]] void transform(Row (&rows)[kSize], Take take) const {
    dct<kSize>(rows);
    // From memory a broadcast is a plain load; from a register it would queue for the shuffle port.
    asm("" : "+m"(rows));
    for (int i = 0; i < kSize; ++i) {
      Row row = rows[i][0] * basis_[0];
      for (int x = 1; x < kSize; ++x) row += rows[i][x] * basis_[x];
      take(i, row);
    }
  }

  Row basis_[kSize];
};

// Holds scratch memory, so each thread needs its own. Defined apart, as Eigen is slow to compile.
template <>
class BlockTransform<kAnySize> {
 public:
  explicit BlockTransform(int size);

  void operator()(const float* pixels, Index stride, float* out);
  float weighted_distance(const float* a, const float* b, Index stride, const float* weights);

 private:
  void transform(float* block);

  int size_;
  std::vector<float> basis_, transposed_;
  simd::Buffer<float> block_, half_;
};

// Every block along a row, one in each lane. Holds scratch memory too.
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

// Calls `run` with the size as a compile-time constant: 4, 8 or kAnySize.
template <typename Run>
void with_block_size(int size, Run run) {
  if (size == 4) return run(std::integral_constant<int, 4>());
  if (size == 8) return run(std::integral_constant<int, 8>());
  run(std::integral_constant<int, kAnySize>());
}

}  // namespace noisecurve
