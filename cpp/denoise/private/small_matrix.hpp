// Products and solutions for row-major matrices that fit the first-level cache. At these sizes
// Eigen spends as long packing its operands as multiplying them.
//
// Every matrix is padded: its rows to a multiple of kRowBlock, and its columns to whole vectors.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "core/simd/vector.hpp"

namespace noisecurve::simd {

inline constexpr int kRowBlock = 4;

// A left operand, which is read one number at a time and so may have any strides.
struct Strided {
  const float* data;
  std::ptrdiff_t row_stride, col_stride;
};

// A matrix whose rows are read or written as vectors.
struct Rows {
  float* data;
  std::ptrdiff_t stride;

  float* at(int row, int col) const { return data + row * stride + col; }
  Rows from(int row, int col) const { return {at(row, col), stride}; }
};

// All bits set in the lanes that hold a row's last `count` numbers, and none in its padding.
inline Ints first_lanes(std::ptrdiff_t count) { return lane_numbers() < static_cast<int>(count); }

namespace detail {

// The largest tile whose sums and operands fit the registers: 32 with AVX-512, and otherwise 16,
// of which SSE needs one more for each product.
inline constexpr int kTileRows = kLanes == 16 ? 8 : 4;
inline constexpr int kTileVectors = kLanes == 4 ? 2 : 3;

struct Product {
  Rows start;
  Strided a;
  Rows b, out;
  int depth;  // at least 1
};

// Not inlined: in a loop, the compiler would work out and spill all of its addresses in advance.
template <int kSign, int kRows, int kVectors>
[[gnu::noinline]] void multiply_tile(const Product& product, int row, int col) {
  Floats sums[kRows][kVectors];
  const float* start = product.start.at(row, col);
#pragma GCC unroll 8
  for (int i = 0; i < kRows; ++i, start += product.start.stride) {
#pragma GCC unroll 3
    for (int j = 0; j < kVectors; ++j) sums[i][j] = load(start + j * kLanes);
  }
  const float* a = product.a.data + row * product.a.row_stride;
  const float* b = product.b.at(0, col);
  const float* const end = product.b.at(product.depth, col);
  do {
    Floats right[kVectors];
#pragma GCC unroll 3
    for (int j = 0; j < kVectors; ++j) right[j] = load(b + j * kLanes);
#pragma GCC unroll 8
    for (int i = 0; i < kRows; ++i) {
      const float left = a[i * product.a.row_stride];
#pragma GCC unroll 3
      for (int j = 0; j < kVectors; ++j) {
        sums[i][j] = kSign > 0 ? sums[i][j] + left * right[j] : sums[i][j] - left * right[j];
      }
    }
    a += product.a.col_stride;
    b += product.b.stride;
  } while (b != end);
  Rows out = product.out.from(row, col);
#pragma GCC unroll 8
  for (int i = 0; i < kRows; ++i, out.data += out.stride) {
#pragma GCC unroll 3
    for (int j = 0; j < kVectors; ++j) store(out.data + j * kLanes, sums[i][j]);
  }
}

template <int kSign, int kRows>
void multiply_strip(const Product& product, int row, int col, int cols) {
  // A tile of one vector has too few sums to hide their latency, so four go as two and two.
  if constexpr (kTileVectors == 3) {
    for (; cols - col >= 3 * kLanes && cols - col != 4 * kLanes; col += 3 * kLanes) {
      multiply_tile<kSign, kRows, 3>(product, row, col);
    }
  }
  for (; cols - col >= 2 * kLanes; col += 2 * kLanes) {
    multiply_tile<kSign, kRows, 2>(product, row, col);
  }
  if (col < cols) multiply_tile<kSign, kRows, 1>(product, row, col);
}

constexpr int vector_start(int col) { return col / kLanes * kLanes; }

}  // namespace detail

enum class Part { kWhole, kUpperTriangle };

// out = start + a b, or start - a b if kSign is negative. `a` is rows x depth and `b` depth x cols,
// where `depth` is at least 1.
template <int kSign, Part kPart = Part::kWhole>
void multiply(Rows start, Strided a, Rows b, int rows, int depth, int cols, Rows out) {
  using namespace detail;
  const Product product{start, a, b, out, depth};
  for (int row = 0; row < rows; row += kTileRows) {
    const int col = kPart == Part::kWhole ? 0 : vector_start(row);
    if (rows - row > kRowBlock) {
      multiply_strip<kSign, kTileRows>(product, row, col, cols);
    } else {
      multiply_strip<kSign, kRowBlock>(product, row, col, cols);
    }
  }
}

// Solves positive definite systems of one size by Cholesky's method, A = U' U, in blocks of rows.
class Solver {
 public:
  Solver(int rows, int cols) : rows_(rows), cols_(cols), blocks_(rows / kRowBlock) {}

  // Turns the right half of [A | B] into A^-1 B, and spoils the left, of which only the upper
  // triangle is read. No pivot is taken as less than `least_pivot`.
  void solve(Rows system, float least_pivot) {
    const std::ptrdiff_t stride = system.stride;
    for (int first = 0; first < rows_; first += kRowBlock) {
      const int from = detail::vector_start(first), width = 2 * cols_ - from;
      const Rows strip = system.from(first, from);
      subtract({system.at(0, first), 1, stride}, system.from(0, from), first, width, strip);
      blocks_[first / kRowBlock] = factorise(system.from(first, first), least_pivot);
      substitute<true>(blocks_[first / kRowBlock], strip, width);
    }
    for (int after = rows_; after > 0; after -= kRowBlock) {
      const int first = after - kRowBlock;
      const Rows strip = system.from(first, cols_);
      subtract({system.at(first, after), stride, 1}, system.from(after, cols_), rows_ - after,
               cols_, strip);
      substitute<false>(blocks_[first / kRowBlock], strip, cols_);
    }
  }

 private:
  // A diagonal block of U: each row over its diagonal element, and on the diagonal one over that.
  struct Block {
    float values[kRowBlock][kRowBlock];
  };

  static void subtract(Strided a, Rows b, int depth, int cols, Rows strip) {
    if (depth) multiply<-1>(strip, a, b, kRowBlock, depth, cols, strip);
  }

  static Block factorise(Rows diagonal, float least_pivot) {
    float rest[kRowBlock][kRowBlock];
    for (int i = 0; i < kRowBlock; ++i) {
      for (int j = 0; j < kRowBlock; ++j) rest[i][j] = *diagonal.at(i, j);
    }
    Block block{};
#pragma GCC unroll 4
    for (int k = 0; k < kRowBlock; ++k) {
      const float inverse = 1 / std::max(rest[k][k], least_pivot);
      block.values[k][k] = std::sqrt(inverse);
      for (int i = k + 1; i < kRowBlock; ++i) {
        block.values[k][i] = rest[k][i] * inverse;
        for (int j = i; j < kRowBlock; ++j) rest[i][j] -= block.values[k][i] * rest[k][j];
      }
    }
    return block;
  }

  // Divides a strip of rows by the block's transpose going forwards, or by the block going back.
  template <bool kForwards>
  static void substitute(const Block block, Rows strip, int cols) {
    for (int col = 0; col < cols; col += kLanes) {
      Floats rows[kRowBlock];
#pragma GCC unroll 4
      for (int step = 0; step < kRowBlock; ++step) {
        const int k = kForwards ? step : kRowBlock - 1 - step;
        rows[k] = load(strip.at(k, col));
        if constexpr (kForwards) {
          for (int i = 0; i < k; ++i) rows[k] -= block.values[i][k] * rows[i];
          store(strip.at(k, col), rows[k] * block.values[k][k]);
        } else {
          rows[k] *= block.values[k][k];
          for (int i = k + 1; i < kRowBlock; ++i) rows[k] -= block.values[k][i] * rows[i];
          store(strip.at(k, col), rows[k]);
        }
      }
    }
  }

  int rows_, cols_;
  std::vector<Block> blocks_;
};

}  // namespace noisecurve::simd
