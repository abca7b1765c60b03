// Products and solutions for row-major matrices that fit the first-level cache. At these sizes
// Eigen spends as long packing its operands as multiplying them. For kernels/*.cpp only.
//
// Every matrix is padded: its rows to a multiple of kRowBlock, and its columns to whole vectors.
#pragma once

#include <algorithm>

#include "simd/vector.hpp"

namespace noisecurve::simd {

inline constexpr int kRowBlock = 8;

// A left operand, which is read one number at a time and so may have any strides.
struct Strided {
  const float* data;
  int row_stride, col_stride;
};

namespace detail {

// As many rows as leave room in the registers for three vectors of sums each.
inline constexpr int kTileRows = kLanes == 16 ? 8 : 4;

template <bool kSubtract, int kVectors>
inline void multiply_tile(Strided a, const float* b, int b_stride, int depth, float* c,
                          int c_stride) {
  Floats sums[kTileRows][kVectors];
#pragma GCC unroll 8
  for (int i = 0; i < kTileRows; ++i) {
#pragma GCC unroll 3
    for (int j = 0; j < kVectors; ++j) {
      sums[i][j] = kSubtract ? load(c + i * c_stride + j * kLanes) : Floats{};
    }
  }
  for (int k = 0; k < depth; ++k, a.data += a.col_stride, b += b_stride) {
    Floats right[kVectors];
#pragma GCC unroll 3
    for (int j = 0; j < kVectors; ++j) right[j] = load(b + j * kLanes);
#pragma GCC unroll 8
    for (int i = 0; i < kTileRows; ++i) {
      const float left = a.data[static_cast<std::ptrdiff_t>(i) * a.row_stride];
#pragma GCC unroll 3
      for (int j = 0; j < kVectors; ++j) {
        sums[i][j] = kSubtract ? sums[i][j] - left * right[j] : sums[i][j] + left * right[j];
      }
    }
  }
#pragma GCC unroll 8
  for (int i = 0; i < kTileRows; ++i) {
#pragma GCC unroll 3
    for (int j = 0; j < kVectors; ++j) store(c + i * c_stride + j * kLanes, sums[i][j]);
  }
}

}  // namespace detail

// c = a b, or c -= a b. `a` is rows x depth, and `b` depth x cols.
template <bool kSubtract = false>
[[gnu::noinline]] void multiply(Strided a, const float* b, int b_stride, int rows, int depth,
                                int cols, float* c, int c_stride) {
  using namespace detail;
  for (int col = 0; col < cols;) {
    const int left = (cols - col) / kLanes, vectors = left == 4 ? 2 : std::min(left, 3);
    for (int row = 0; row < rows; row += kTileRows) {
      const Strided part{a.data + row * a.row_stride, a.row_stride, a.col_stride};
      float* out = c + row * c_stride + col;
      if (vectors == 3) {
        multiply_tile<kSubtract, 3>(part, b + col, b_stride, depth, out, c_stride);
      } else if (vectors == 2) {
        multiply_tile<kSubtract, 2>(part, b + col, b_stride, depth, out, c_stride);
      } else {
        multiply_tile<kSubtract, 1>(part, b + col, b_stride, depth, out, c_stride);
      }
    }
    col += vectors * kLanes;
  }
}

// Turns the right half of [A | B] into A^-1 B by block Gauss-Jordan elimination, and spoils the
// left. A is positive definite, padding included, so no pivot is sought; none is taken as less than
// `least_pivot`. Each half has `size` rows and `cols` columns. `scratch` holds size * kRowBlock.
inline void solve_in_place(float* system, int size, int cols, float least_pivot, float* scratch) {
  const int stride = 2 * cols;
  for (int first = 0; first < size; first += kRowBlock) {
    float* pivots = system + first * stride;
    const int after = first + kRowBlock, from = after / kLanes * kLanes;

    // Eliminating within the diagonal block gives the steps that its rows then take in registers.
    using Row = float __attribute__((vector_size(4 * kRowBlock)));
    Row block[kRowBlock];
    float steps[kRowBlock][kRowBlock];
    for (int i = 0; i < kRowBlock; ++i) block[i] = load<Row>(pivots + i * stride + first);
#pragma GCC unroll 8
    for (int k = 0; k < kRowBlock; ++k) {
      steps[k][k] = 1 / std::max(block[k][k], least_pivot);
      block[k] *= steps[k][k];
#pragma GCC unroll 8
      for (int i = 0; i < kRowBlock; ++i) {
        if (i == k) continue;
        steps[k][i] = block[i][k];
        block[i] -= steps[k][i] * block[k];
      }
    }
    for (int i = 0; i < size; ++i) {
      store(scratch + i * kRowBlock, load<Row>(system + i * stride + first));
    }
    for (int col = from; col < stride; col += kLanes) {
      Floats rows[kRowBlock];
#pragma GCC unroll 8
      for (int i = 0; i < kRowBlock; ++i) rows[i] = load(pivots + i * stride + col);
#pragma GCC unroll 8
      for (int k = 0; k < kRowBlock; ++k) {
        rows[k] *= steps[k][k];
#pragma GCC unroll 8
        for (int i = 0; i < kRowBlock; ++i) {
          if (i != k) rows[i] -= steps[k][i] * rows[k];
        }
      }
#pragma GCC unroll 8
      for (int i = 0; i < kRowBlock; ++i) store(pivots + i * stride + col, rows[i]);
    }

    const auto eliminate = [&](int row, int count) {
      multiply<true>({scratch + row * kRowBlock, kRowBlock, 1}, pivots + from, stride, count,
                     kRowBlock, stride - from, system + row * stride + from, stride);
    };
    eliminate(0, first);
    eliminate(after, size - after);
  }
}

}  // namespace noisecurve::simd
