// Vectors of the widest size that the instruction set being compiled offers. For kernels/*.cpp
// only: the size differs between builds, so none of this may appear in a header that bindings see.
#pragma once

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
