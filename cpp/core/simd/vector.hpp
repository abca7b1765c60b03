// Vectors of the widest size that the instruction set being compiled offers. The size differs
// between builds, so none of this may appear in a header that bindings see.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace noisecurve::simd {

#if defined(__AVX512F__)
inline constexpr int kLanes = 16;
#elif defined(__AVX2__)
inline constexpr int kLanes = 8;
#else
inline constexpr int kLanes = 4;
#endif

using Floats = float __attribute__((vector_size(4 * kLanes)));
// Also the result of comparing vectors: all bits set in the lanes where the comparison holds.
using Ints = std::int32_t __attribute__((vector_size(4 * kLanes)));

template <typename Vector = Floats, typename Scalar>
inline Vector load(const Scalar* source) {
  Vector value;
  std::memcpy(&value, source, sizeof value);
  return value;
}

template <typename Vector, typename Scalar>
inline void store(Scalar* target, Vector value) {
  std::memcpy(target, &value, sizeof value);
}

inline Floats broadcast(float value) { return value - Floats{}; }

inline Ints lane_numbers() {
  constexpr std::int32_t numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load<Ints>(numbers);
}

// The first `count` lanes, or all if there are no more. Loading gives `rest` in the others.
inline Floats load_first(const float* source, std::ptrdiff_t count, float rest) {
  if (count >= kLanes) return load(source);
#if defined(__AVX512F__)
  return _mm512_mask_loadu_ps(broadcast(rest), (1u << count) - 1, source);
#elif defined(__AVX2__)
  const Ints inside = lane_numbers() < static_cast<int>(count);
  return inside ? _mm256_maskload_ps(source, (__m256i)inside) : broadcast(rest);
#else
  Floats value = broadcast(rest);
  std::memcpy(&value, source, count * sizeof(float));
  return value;
#endif
}

inline void store_first(float* target, Floats value, std::ptrdiff_t count) {
  if (count >= kLanes) return store(target, value);
#if defined(__AVX512F__)
  _mm512_mask_storeu_ps(target, (1u << count) - 1, value);
#elif defined(__AVX2__)
  _mm256_maskstore_ps(target, (__m256i)(lane_numbers() < static_cast<int>(count)), value);
#else
  std::memcpy(target, &value, count * sizeof(float));
#endif
}

// table[index] in each lane, from a table of kLanes values.
inline Floats permuted(const float* table, Ints index) {
#if defined(__AVX512F__)
  return _mm512_permutexvar_ps((__m512i)index, load(table));
#elif defined(__AVX2__)
  return _mm256_permutevar8x32_ps(load(table), (__m256i)index);
#else
  return Floats{table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
#endif
}

// The same from a table of any length.
inline Floats gathered(const float* table, Ints index) {
#if defined(__AVX512F__)
  return _mm512_mask_i32gather_ps(Floats{}, 0xffff, (__m512i)index, table, 4);
#elif defined(__AVX2__)
  return _mm256_i32gather_ps(table, (__m256i)index, 4);
#else
  return Floats{table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
#endif
}

inline Floats sqrt(Floats value) {
  for (int lane = 0; lane < kLanes; ++lane) value[lane] = std::sqrt(value[lane]);
  return value;
}

// Both give `b` where either is NaN.
inline Floats min(Floats a, Floats b) { return a < b ? a : b; }
inline Floats max(Floats a, Floats b) { return a > b ? a : b; }

inline Floats abs(Floats value) { return (Floats)((Ints)value & 0x7fffffff); }

// Bit i is set where lane i of a comparison holds.
inline unsigned lane_bits(Ints comparison) {
#if defined(__AVX512F__)
  return _mm512_movepi32_mask((__m512i)comparison);
#elif defined(__AVX2__)
  return _mm256_movemask_ps((__m256)comparison);
#elif defined(__SSE2__)
  return _mm_movemask_ps((__m128)comparison);
#else
  unsigned bits = 0;
  for (int lane = 0; lane < kLanes; ++lane) bits |= (comparison[lane] & 1u) << lane;
  return bits;
#endif
}

// As `lane_bits` of a comparison, which with AVX-512 would pass through a vector.
inline unsigned equal_bits(Floats a, Floats b) {
#if defined(__AVX512F__)
  return _mm512_cmp_ps_mask(a, b, _CMP_EQ_OQ);
#else
  return lane_bits(a == b);
#endif
}

inline unsigned less_bits(Floats a, Floats b) {
#if defined(__AVX512F__)
  return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
#else
  return lane_bits(a < b);
#endif
}

inline bool any(Ints comparison) { return lane_bits(comparison) != 0; }

inline float sum(Floats value) {
#if defined(__AVX512F__)
  return _mm512_reduce_add_ps(value);
#else
  for (int width = kLanes / 2; width > 0; width /= 2) {
    for (int lane = 0; lane < width; ++lane) value[lane] += value[lane + width];
  }
  return value[0];
#endif
}

template <typename Integer>
constexpr Integer round_up_to_lanes(Integer count) {
  return (count + kLanes - 1) / kLanes * kLanes;
}

}  // namespace noisecurve::simd
