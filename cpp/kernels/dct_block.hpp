// The 2-D DCT of one block at a time, wherever it lies. For kernels/*.cpp only.
#pragma once

#include <type_traits>
#include <vector>

#include "kernels/dct.hpp"
#include "kernels/plane.hpp"
#include "simd/buffer.hpp"
#include "simd/vector.hpp"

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

// Each row of the block is one vector. Columns go through the butterflies and rows through the
// basis, which costs no more than transposing would.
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

// Calls `run` with the size as a compile-time constant: 4, 8 or kAnySize.
template <typename Run>
void with_block_size(int size, Run run) {
  if (size == 4) return run(std::integral_constant<int, 4>());
  if (size == 8) return run(std::integral_constant<int, 8>());
  run(std::integral_constant<int, kAnySize>());
}

}  // namespace noisecurve
