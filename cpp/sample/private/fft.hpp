// A 2-D complex Fourier transform of a small tile, with a column in each lane.
#pragma once

#include <cmath>
#include <vector>

#include "core/plane.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve::fft {

using namespace simd;

struct Complex {
  Floats real, imag;
};

inline Complex operator+(Complex a, Complex b) { return {a.real + b.real, a.imag + b.imag}; }
inline Complex operator-(Complex a, Complex b) { return {a.real - b.real, a.imag - b.imag}; }
inline Complex operator*(Complex a, Floats b) { return {a.real * b, a.imag * b}; }

// The unscaled inverse transform of kLanes sequences, whose length is a power of two.
class Transform {
 public:
  explicit Transform(Index size) : size_(size), reversed_(size), cosine_(size), sine_(size) {
    for (Index k = 0; k < size; ++k) {
      reversed_[k] = k ? reversed_[k / 2] / 2 + k % 2 * size / 2 : 0;
      cosine_[k] = std::cos(6.283185307179586 * k / size);
      sine_[k] = std::sin(6.283185307179586 * k / size);
    }
  }

  // Where the caller is to put term k.
  Index place(Index k) const { return reversed_[k]; }

  void operator()(Complex* values) const {
    Index span = 1;
    if (__builtin_ctzll(size_) % 2) {
      for (Index i = 0; i < size_; i += 2) {
        const Complex a = values[i], b = values[i + 1];
        values[i] = a + b, values[i + 1] = a - b;
      }
      span = 2;
    }
    // Each pass joins four transforms of `span` terms. In bit-reversed order, they are those of
    // the terms 0, 2, 1 and 3 modulo 4.
    for (; span < size_; span *= 4) {
      const Index apart = size_ / (4 * span);
      for (Index k = 0; k < span; ++k) {
        for (Complex* at = values + k; at < values + size_; at += 4 * span) {
          const Complex a = at[0], b = turned(at[2 * span], k * apart);
          const Complex c = turned(at[span], 2 * k * apart),
                        d = turned(at[3 * span], 3 * k * apart);
          const Complex even = a + c, odd = b + d, less = a - c;
          const Complex quarter = {d.imag - b.imag, b.real - d.real};
          at[0] = even + odd, at[span] = less + quarter;
          at[2 * span] = even - odd, at[3 * span] = less - quarter;
        }
      }
    }
  }

 private:
  Complex turned(Complex value, Index k) const {
    const float c = cosine_[k], s = sine_[k];
    return {value.real * c - value.imag * s, value.real * s + value.imag * c};
  }

  Index size_;
  std::vector<Index> reversed_;
  std::vector<float> cosine_, sine_;
};

// The lanes of the lower or upper halves of two vectors, alternating.
template <int kUpper, int... kLane>
inline Floats interleaved(Floats a, Floats b, std::integer_sequence<int, kLane...>) {
#if defined(__clang__) || __GNUC__ >= 12
  return __builtin_shufflevector(a, b, (kLane / 2 + kUpper * kLanes / 2 + kLane % 2 * kLanes)...);
#else
  return __builtin_shuffle(a, b, Ints{(kLane / 2 + kUpper * kLanes / 2 + kLane % 2 * kLanes)...});
#endif
}

// Calls `put(i, column i)` for the square of values whose row j is `get(j)`.
template <typename Get, typename Put>
inline void transpose(Get get, Put put) {
  constexpr auto lanes = std::make_integer_sequence<int, kLanes>();
  Floats rows[kLanes], next[kLanes];
#pragma GCC unroll 16
  for (int j = 0; j < kLanes; ++j) rows[j] = get(j);
#pragma GCC unroll 4
  for (int width = 1; width < kLanes; width *= 2) {
#pragma GCC unroll 8
    for (int j = 0; j < kLanes / 2; ++j) {
      next[2 * j] = interleaved<0>(rows[j], rows[j + kLanes / 2], lanes);
      next[2 * j + 1] = interleaved<1>(rows[j], rows[j + kLanes / 2], lanes);
    }
#pragma GCC unroll 16
    for (int j = 0; j < kLanes; ++j) rows[j] = next[j];
  }
#pragma GCC unroll 16
  for (int i = 0; i < kLanes; ++i) put(i, rows[i]);
}

// A square tile is held in strips of kLanes columns: vector `strip * side + row`. Writes to `out`
// the transform of the transpose of the tile whose vector i is `term(i)`.
template <typename Term>
void transform_tile(const Transform& transform, Index side, Term term, Complex* strip,
                    Complex* out) {
  for (Index first = 0; first < side; first += kLanes) {
    for (Index k = 0; k < side; ++k) strip[transform.place(k)] = term(first / kLanes * side + k);
    transform(strip);
    for (Index row = 0; row < side; row += kLanes) {
      Complex* target = out + row / kLanes * side;
      for (const auto part : {&Complex::real, &Complex::imag}) {
        transpose([&](int j) { return strip[row + j].*part; },
                  [&](int i, Floats column) { target[transform.place(first + i)].*part = column; });
      }
    }
  }
  for (Index first = 0; first < side; first += kLanes) transform(out + first / kLanes * side);
}

}  // namespace noisecurve::fft
