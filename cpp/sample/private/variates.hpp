// Random numbers by the vector. Each is a function of a key and a place, so none depends on the
// threads, the order of the work or the width of a vector.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "core/simd/vector.hpp"

namespace noisecurve::variates {

using namespace simd;
using Words = std::uint32_t __attribute__((vector_size(4 * kLanes)));

struct Bits {
  Words first, second;
};

// One of the independent streams of a key.
constexpr std::uint64_t stream(std::uint64_t key, std::uint64_t number) {
  return key + number * 0x9e3779b97f4a7c15;
}

// Vectors that are made together, since each one's rounds wait on each other.
inline constexpr int kAbreast = kLanes == 16 ? 8 : 4;

// 64 bits for each of `count` places from (line, first), and for a few more: `out` must hold a
// multiple of kAbreast vectors. This is Threefry-2x32 with 20 rounds, from Salmon, Moraes, Dror and
// Shaw, "Parallel random numbers: as easy as 1, 2, 3".
inline void fill_bits(std::uint64_t key, std::uint32_t line, std::uint32_t first,
                      std::ptrdiff_t count, Bits* out) {
  constexpr int kTurns[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
  const std::uint32_t low = key, high = key >> 32, keys[3] = {low, high, low ^ high ^ 0x1bd11bda};
  for (std::uint32_t place = 0; place < count; place += kAbreast * kLanes) {
    Words a[kAbreast], b[kAbreast];
#pragma GCC unroll 8
    for (std::uint32_t v = 0; v < kAbreast; ++v) {
      a[v] = (Words)lane_numbers() + (first + place + v * kLanes + low);
      b[v] = Words{} + (line + high);
    }
#pragma GCC unroll 20
    for (std::uint32_t round = 1; round <= 20; ++round) {
      const std::uint32_t turn = kTurns[(round - 1) / 4 % 2][(round - 1) % 4], group = round / 4;
#pragma GCC unroll 8
      for (int v = 0; v < kAbreast; ++v) {
        a[v] += b[v];
        b[v] = ((b[v] << turn) | (b[v] >> (32 - turn))) ^ a[v];
        if (round % 4 == 0) a[v] += keys[group % 3], b[v] += keys[(group + 1) % 3] + group;
      }
    }
#pragma GCC unroll 8
    for (int v = 0; v < kAbreast; ++v) *out++ = {a[v], b[v]};
  }
}

inline Floats to_floats(Ints whole) { return __builtin_convertvector(whole, Floats); }

// The nearest whole number, ties to even. Floats of 2^23 and more are whole already.
inline Floats nearest(Floats value) {
  const Floats size = abs(value), whole = size < 0x1p23f ? (size + 0x1p23f) - 0x1p23f : size;
  return value < 0 ? -whole : whole;
}

// Of positive, normal numbers.
inline Floats log(Floats value) {
  const Ints exponent = ((Ints)value - 0x3f3504f3) >> 23;  // leaves a mantissa around one
  const Floats mantissa = (Floats)((Words)value - ((Words)exponent << 23));
  const Floats t = (mantissa - 1) / (mantissa + 1), s = t * t;
  const Floats series = 2 + s * (2 / 3.f + s * (2 / 5.f + s * (2 / 7.f + s * (2 / 9.f))));
  return t * series + to_floats(exponent) * 0.69314718f;
}

// exp(x) = power * (1 + rest), for x within 80 of zero.
struct Exponential {
  explicit Exponential(Floats x) {
    const Floats twos = nearest(x * 1.44269504f);
    const Floats r = x - twos * 0.693359375f + twos * 2.12194440e-4f;
    power = (Floats)((__builtin_convertvector(twos, Ints) + 127) << 23);
    const Floats high = 1 / 24.f + r * (1 / 120.f + r * (1 / 720.f + r * (1 / 5040.f)));
    rest = r + r * r * (1 / 2.f + r * (1 / 6.f + r * high));
  }
  Floats value() const { return power * rest + power; }
  Floats less_one() const { return power * rest + (power - 1); }

  Floats power, rest;
};

// In (0, 1], from the upper 31 bits.
inline Floats uniform(Words bits) { return (to_floats((Ints)(bits >> 1)) + 0.5f) * 0x1p-31f; }

// `value` with the sign that the lowest bit gives.
inline Floats with_sign(Floats value, Words bits) { return (Floats)((Words)value ^ (bits << 31)); }

struct NormalPair {
  Floats first, second;
};

// Box and Muller's transform. The angle covers half a turn, and a sign the other half.
inline NormalPair normal_pair(Bits bits) {
  const Floats radius = with_sign(sqrt(-2 * log(uniform(bits.first))), bits.second);
  const Floats half = (uniform(bits.second) - 0.5f) * 1.57079633f, s = half * half;
  const Floats sine =
      half + half * s * (-1 / 6.f + s * (1 / 120.f + s * (-1 / 5040.f + s * (1 / 362880.f))));
  const Floats cosine = 1 + s * (-1 / 2.f + s * (1 / 24.f + s * (-1 / 720.f + s * (1 / 40320.f))));
  return {radius * (2 * sine * cosine), radius * (1 - 2 * sine * sine)};
}

// Tukey's lambda distribution, by its quantile function (u^shape - (1 - u)^shape) / shape.
inline Floats tukey_lambda(Words bits, float shape) {
  const Floats tail = uniform(bits) / 2, near = log(1 - tail), far = log(tail);
  if (std::abs(shape) < 1e-6f) return with_sign(near - far, bits);
  const Floats gap = Exponential(shape * near).less_one() - Exponential(shape * far).less_one();
  return with_sign(gap * (1 / shape), bits);
}

// Means below this are counted out; from it on, the expansion's error in probability is under 2e-5.
inline constexpr float kFewElectrons = 16;

// The Poisson quantile at the probability of a normal value, by its Cornish-Fisher expansion.
inline Floats poisson_of_many(Floats mean, Floats normal) {
  const Floats root = sqrt(mean), inverse = 1 / root, square = normal * normal;
  const Floats third = -8 / 405.f + square * (7 / 810.f + square * (1 / 270.f));
  const Floats second = normal * (-1 / 36.f - square * (1 / 72.f)) + inverse * third;
  // The constant is 1/3, less the 1/2 that makes the nearest number the floor.
  return max(nearest(mean + (root * normal + (square - 1) * (1 / 6.f) + inverse * second)),
             Floats{});
}

// The Poisson quantile at a uniform value, by adding up the probabilities.
inline Floats poisson_of_few(Floats mean, Floats probability) {
  Floats term = Exponential(-mean).value(), count{};
  // The sum may round to just under one, so the highest probabilities are held short of it.
  Floats left = probability * (1 - 0x1p-21f) - term;
  for (int k = 1; k < 4 * kFewElectrons && less_bits(Floats{}, left); ++k) {
    count = left > 0 ? count + 1 : count;
    term *= mean * (1.0f / k);
    left = term > 0x1p-30f ? left - term : 0;
  }
  return count;
}

}  // namespace noisecurve::variates
