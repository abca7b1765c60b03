// Blocks side by side, one in each lane: a vector holds the same pixel, or frequency, of them all.
// Code for one block then serves any size without idle lanes or sums across them.
#pragma once

#include <array>
#include <vector>

#include "core/plane.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {

using Corners = std::array<const float*, simd::kLanes>;

// Narrower rectangles are gathered a float at a time.
inline constexpr Index kGatherWidth = 4;

// Writes height x width vectors from the rectangles that start `start` floats after `corners`, and
// whose rows are `pitch` apart.
void gather(const Corners& corners, Index start, Index pitch, Index height, Index width,
            simd::Floats* out);

// Asks for `width` floats ahead of their use: blocks have more rows than the processor follows.
inline void prefetch(const Corners& corners, Index start, Index width) {
  for (const float* corner : corners) {
    __builtin_prefetch(corner + start);
    __builtin_prefetch(corner + start + width - 1);
  }
}

// The orthonormal DCT-II of a line of vectors. Holds scratch memory, so each thread needs its own.
class LaneDct {
 public:
  explicit LaneDct(int size);

  // Writes frequency k to out[k * step]. With a step of 1, `out` may be `line`.
  void operator()(const simd::Floats* line, simd::Floats* out, Index step = 1);

 private:
  Index size_;
  std::vector<float> weights_;
  simd::Buffer<simd::Floats> folded_;
};

}  // namespace noisecurve
