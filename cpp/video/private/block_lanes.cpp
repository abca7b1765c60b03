#include "video/private/block_lanes.hpp"

#include <algorithm>

#include "core/dct.hpp"
#include "core/simd/quads.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr int kFrequencies = 8;  // summed at once, to hide the latency of an addition

// Even frequencies need only the sums of mirrored pixels, and odd ones their differences.
inline Index folded_length(Index size) { return (size + 1) / 2; }

// These loops must be unrolled, and none may be a plain copy: GCC would move the vectors through
// memory by halves, and reading them back whole stalls.
void dct_8(const Floats* line, Floats* out, Index step) {
  Floats values[8] = {line[0], line[1], line[2], line[3], line[4], line[5], line[6], line[7]};
  dct<8>(values);
#pragma GCC unroll 8
  for (int k = 0; k < 8; ++k) out[k * step] = values[k];
}

// The even frequencies are a transform of 8 points. The odd ones are two of 4, after rotations.
void dct_16(const Floats* line, Floats* out, Index step) {
  constexpr float kRootHalf = 0.70710678119f;
  // Half the cosine and sine of (2 x + 1) pi / 32.
  constexpr float kCos[] = {0.49759236334f, 0.47847016787f, 0.44096063217f, 0.38650522668f};
  constexpr float kSin[] = {0.04900857016f, 0.14514233863f, 0.23569836841f, 0.31719664208f};
  Floats even[8], first[4], second[4];
#pragma GCC unroll 4
  for (int x = 0; x < 4; ++x) {
    even[x] = kRootHalf * (line[x] + line[15 - x]);
    even[7 - x] = kRootHalf * (line[7 - x] + line[8 + x]);
    const Floats outer = line[x] - line[15 - x], inner = line[7 - x] - line[8 + x];
    const float sign = x % 2 ? -1 : 1;
    first[x] = kCos[x] * outer + kSin[x] * inner;
    second[x] = sign * kCos[x] * inner - sign * kSin[x] * outer;
  }
  dct<4>(first), dct<4>(second);
  out[step] = 2 * kRootHalf * first[0];
  out[15 * step] = -2 * kRootHalf * second[0];
#pragma GCC unroll 3
  for (int k = 1; k < 4; ++k) {
    out[(4 * k - 1) * step] = first[k] - second[4 - k];
    out[(4 * k + 1) * step] = first[k] + second[4 - k];
  }
  dct<8>(even);
#pragma GCC unroll 8
  for (int k = 0; k < 8; ++k) out[2 * k * step] = even[k];
}

}  // namespace

void gather(const Corners& corners, Index start, Index pitch, Index height, Index width,
            Floats* out) {
  const Corners from = corners;
  for (Index y = 0; y < height; ++y, out += width) {
    if (width < kGatherWidth) {
      for (Index x = 0; x < width; ++x) {
        for (int lane = 0; lane < kLanes; ++lane) out[x][lane] = from[lane][start + y * pitch + x];
      }
      continue;
    }
    for (Index next = 0; next < width; next += kGatherWidth) {
      const Index x = std::min(next, width - kGatherWidth), at = start + y * pitch + x;
      Floats columns[4];
      load_columns([&](int lane) { return from[lane] + at; }, columns);
      out[x] = columns[0], out[x + 1] = columns[1], out[x + 2] = columns[2],
      out[x + 3] = columns[3];
    }
  }
}

LaneDct::LaneDct(int size) : size_(size), folded_(size + 1) {
  const std::vector<float> basis = dct_basis(size);
  for (int first = 0; first < size; first += kFrequencies) {
    for (int x = 0; x < folded_length(size); ++x) {
      // The middle of an odd line is its own mirror image.
      const float share = 2 * x + 1 == size ? 0.5f : 1.0f;
      for (int k = first; k < first + kFrequencies; ++k) {
        weights_.push_back(k < size ? share * basis[k * size + x] : 0);
      }
    }
  }
}

void LaneDct::operator()(const Floats* line, Floats* out, Index step) {
  const Index size = size_;
  if (size == 16) return dct_16(line, out, step);
  if (size == 8) return dct_8(line, out, step);
  const float* weights = weights_.data();
  Floats* folded = folded_.data();
  for (Index x = 0; x < folded_length(size); ++x) {
    folded[2 * x] = line[x] + line[size - 1 - x];
    folded[2 * x + 1] = line[x] - line[size - 1 - x];
  }
  for (Index first = 0; first < size; first += kFrequencies) {
    Floats sums[kFrequencies] = {};
    for (Index x = 0; x < folded_length(size); ++x, weights += kFrequencies) {
      for (int k = 0; k < kFrequencies; ++k) sums[k] += weights[k] * folded[2 * x + k % 2];
    }
#pragma GCC unroll 8
    for (int k = 0; k < kFrequencies; ++k) {
      if (first + k < size) out[(first + k) * step] = sums[k];
    }
  }
}

}  // namespace noisecurve
