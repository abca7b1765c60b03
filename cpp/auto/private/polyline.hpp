// A piecewise linear function, evaluated a vector at a time.
#pragma once

#include <cmath>
#include <vector>

#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {

class Polyline {
 public:
  struct Place {
    simd::Ints piece;
    simd::Floats beyond_knot, value;
  };

  // At least one knot, in order.
  Polyline(const std::vector<float>& knots, const std::vector<float>& values)
      : pieces_(std::max<int>(knots.size() - 1, 1)),
        last_(knots.back()),
        knots_(simd::round_up_to_lanes(pieces_), NAN),
        values_(knots_.size()),
        slopes_(knots_.size()) {
    for (int piece = 0; piece < pieces_; ++piece) {
      knots_[piece] = knots[piece];
      values_[piece] = values[piece];
      const float width = knots.size() > 1 ? knots[piece + 1] - knots[piece] : 0;
      slopes_[piece] = width > 0 ? (values[piece + 1] - values[piece]) / width : 0;
    }
  }

  float first() const { return knots_[0]; }
  float last() const { return last_; }

  // The outer pieces go on beyond the knots. Neighbouring values are mostly alike, so the knots are
  // taken a vector at a time, and those that no lane lies among are passed over.
  [[gnu::always_inline]] Place locate(simd::Floats x) const {
    using namespace simd;
    Ints piece{};
    Floats beyond_knot = x, value = x;  // NaN stays NaN
    for (int first = 0; first < pieces_; first += kLanes) {
      if (first + kLanes < pieces_ && !less_bits(x, broadcast(knots_[first + kLanes]))) continue;
      Ints within{};
#pragma GCC unroll 16
      for (int knot = 1; knot < kLanes; ++knot) within -= x >= knots_[first + knot];
      const Floats beyond = x - permuted(&knots_[first], within);
      const Floats found =
          permuted(&values_[first], within) + permuted(&slopes_[first], within) * beyond;
      if (pieces_ <= kLanes) return {within, beyond, found};
      const Ints earlier = x < (first ? knots_[first] : -INFINITY);
      piece = earlier ? piece : first + within;
      beyond_knot = earlier ? beyond_knot : beyond;
      value = earlier ? value : found;
      if (first + kLanes >= pieces_ || !any(x >= knots_[first + kLanes])) break;
    }
    return {piece, beyond_knot, value};
  }

  // Level beyond the knots.
  simd::Floats held(simd::Floats x) const {
    return locate(simd::min(simd::max(x, simd::broadcast(first())), simd::broadcast(last_))).value;
  }

 private:
  int pieces_;
  float last_;
  simd::Buffer<float> knots_, values_, slopes_;
};

}  // namespace noisecurve
