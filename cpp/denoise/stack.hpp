// What the denoisers work on: all the channels of an image as contiguous float planes.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <functional>
#include <type_traits>
#include <vector>

#include "core/parallel.hpp"
#include "core/plane.hpp"

namespace noisecurve {

template <typename Value>
struct StackOf {
  Value* data = nullptr;
  Index channels = 0, rows = 0, cols = 0;

  Value* row(Index channel, Index y) const { return data + (channel * rows + y) * cols; }
};
using Stack = StackOf<const float>;
using MutableStack = StackOf<float>;

// Zero weights are skipped, so that an identity matrix does not spread NaN between channels.
inline void add_scaled(const float* __restrict source, float weight, Index count,
                       float* __restrict out) {
  if (weight == 0) return;
  for (Index x = 0; x < count; ++x) out[x] += weight * source[x];
}

// Calls `task(value)`, with a compile-time constant if the value is among the usual ones: short
// loops are then unrolled, and strided ones vectorised.
template <int... kUsual, typename Task>
void specialised(Index value, Task task) {
  if (!((value == kUsual && (task(std::integral_constant<int, kUsual>{}), true)) || ...))
    task(value);
}

// Calls `task(row)` for each row. Every thread has its own copy of `task`, captures included.
template <typename Task>
void for_each_row(Index rows, int threads, Task task) {
  constexpr Index kStrip = 16;
  parallel_for(ceil_div(rows, kStrip), threads, [rows, task](Index strip) mutable {
    for (Index y = strip * kStrip; y < std::min(rows, (strip + 1) * kStrip); ++y) task(y);
  });
}

// Functions of intensity, sampled 64 times in each octave of intensity + 1, from zero up. The bits
// of a float are then its index, and one table serves a star and the sky behind it.
struct Tables {
  static constexpr int kShift = 17;
  static constexpr std::int32_t kFirst = 0x3f800000 - (1 << (kShift - 1));  // 1.0f, to round

  const float* values = nullptr;  // one row per function
  Index size = 0;

  float at(Index function, float intensity) const {
    const float shifted = intensity > 0 ? intensity + 1 : 1;
    std::int32_t bits;
    std::memcpy(&bits, &shifted, sizeof bits);
    return values[function * size + std::min<Index>((bits - kFirst) >> kShift, size - 1)];
  }
};

// What the tables' sigma is multiplied by at each place: a value for each square of 2^shift pixels.
// Every kernel finds a pixel's noise as this times a table's value at its intensity.
struct SigmaField {
  const float* values = nullptr;  // none means 1 everywhere
  Index rows = 0, cols = 0;
  int shift = 0;

  const float* row(Index y) const {
    return values + std::clamp<Index>(y >> shift, 0, rows - 1) * cols;
  }
  float at(Index y, Index x) const {
    return values ? row(y)[std::clamp<Index>(x >> shift, 0, cols - 1)] : 1;
  }
};

// Called on the calling thread with the share done, several times a second. It may throw.
using Progress = std::function<void(double)>;

}  // namespace noisecurve
