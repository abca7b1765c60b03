// The orthonormal DCT-II: its basis, and butterflies of 4 and 8 points. The butterflies take floats
// or vectors of floats, so one call can transform many lines, one in each lane.
#pragma once

#include <cmath>
#include <vector>

namespace noisecurve {

// Row-major, size x size: row k holds frequency k.
inline std::vector<float> dct_basis(int size) {
  const double pi = std::acos(-1.0);
  std::vector<float> basis(size * size);
  for (int k = 0; k < size; ++k) {
    const double norm = std::sqrt((k ? 2.0 : 1.0) / size);
    for (int x = 0; x < size; ++x) {
      basis[k * size + x] = static_cast<float>(norm * std::cos(pi * (x + 0.5) * k / size));
    }
  }
  return basis;
}

namespace dct_detail {

// Half the cosine of k pi / 16.
inline constexpr float kC1 = 0.49039264020f, kC2 = 0.46193976626f, kC3 = 0.41573480615f,
                       kC4 = 0.35355339059f, kC5 = 0.27778511651f, kC6 = 0.19134171618f,
                       kC7 = 0.09754516101f;

// The 4-point transform is the even half of the 8-point one, times the root of two.
template <int kSize>
inline constexpr float kEvenGain = kSize == 4 ? 1.41421356237f : 1.0f;

// Its matrix is symmetric, so it is its own transpose.
template <typename Value>
[[gnu::always_inline]] inline void odd_half(Value (&v)[4]) {
  const Value a = v[0], b = v[1], c = v[2], d = v[3];
  v[0] = kC1 * a + kC3 * b + kC5 * c + kC7 * d;
  v[1] = kC3 * a - kC7 * b - kC1 * c - kC5 * d;
  v[2] = kC5 * a - kC1 * b + kC7 * c + kC3 * d;
  v[3] = kC7 * a - kC5 * b + kC3 * c - kC1 * d;
}

template <int kSize, typename Value>
[[gnu::always_inline]] inline void even_half(Value (&v)[4]) {
  constexpr float gain = kEvenGain<kSize>;
  const Value outer = v[0] + v[3], inner = v[1] + v[2], far = v[0] - v[3], near = v[1] - v[2];
  v[0] = gain * kC4 * (outer + inner);
  v[1] = gain * kC2 * far + gain * kC6 * near;
  v[2] = gain * kC4 * (outer - inner);
  v[3] = gain * kC6 * far - gain * kC2 * near;
}

template <int kSize, typename Value>
[[gnu::always_inline]] inline void inverse_even_half(Value (&v)[4]) {
  constexpr float gain = kEvenGain<kSize>;
  const Value outer = gain * kC4 * (v[0] + v[2]), inner = gain * kC4 * (v[0] - v[2]);
  const Value far = gain * kC2 * v[1] + gain * kC6 * v[3];
  const Value near = gain * kC6 * v[1] - gain * kC2 * v[3];
  v[0] = outer + far;
  v[1] = inner + near;
  v[2] = inner - near;
  v[3] = outer - far;
}

}  // namespace dct_detail

// Transforms line[0], line[step], ... in place.
template <int kSize, typename Value>
[[gnu::always_inline]] inline void dct(Value* line, int step = 1) {
  static_assert(kSize == 4 || kSize == 8);
  Value even[4];
  for (int k = 0; k < 4; ++k) even[k] = line[k * step];
  if constexpr (kSize == 8) {
    Value odd[4];
    for (int k = 0; k < 4; ++k) {
      odd[k] = even[k] - line[(7 - k) * step];
      even[k] += line[(7 - k) * step];
    }
    dct_detail::odd_half(odd);
    for (int k = 0; k < 4; ++k) line[(2 * k + 1) * step] = odd[k];
  }
  dct_detail::even_half<kSize>(even);
  for (int k = 0; k < 4; ++k) line[k * (kSize / 4) * step] = even[k];
}

template <int kSize, typename Value>
[[gnu::always_inline]] inline void inverse_dct(Value* line, int step = 1) {
  static_assert(kSize == 4 || kSize == 8);
  Value even[4];
  for (int k = 0; k < 4; ++k) even[k] = line[k * (kSize / 4) * step];
  dct_detail::inverse_even_half<kSize>(even);
  if constexpr (kSize == 8) {
    Value odd[4];
    for (int k = 0; k < 4; ++k) odd[k] = line[(2 * k + 1) * step];
    dct_detail::odd_half(odd);
    for (int k = 0; k < 4; ++k) {
      line[(7 - k) * step] = even[k] - odd[k];
      even[k] += odd[k];
    }
  }
  for (int k = 0; k < 4; ++k) line[k * step] = even[k];
}

// Transforms a row-major kSize x kSize block in place.
template <int kSize, typename Value>
inline void dct_2d(Value* block) {
  for (int row = 0; row < kSize; ++row) dct<kSize>(block + row * kSize);
  for (int col = 0; col < kSize; ++col) dct<kSize>(block + col, kSize);
}

}  // namespace noisecurve
