// A piecewise linear function, evaluated a vector at a time. For kernels/*.cpp only.
#pragma once

#include <vector>

#include "simd/buffer.hpp"
#include "simd/vector.hpp"

namespace noisecurve {

class Polyline {
 public:
  struct Place {
    simd::Ints piece;
    simd::Floats beyond_knot;
  };

  // At least one knot, in order.
  Polyline(const std::vector<float>& knots, const std::vector<float>& values)
      : pieces_(std::max<int>(knots.size() - 1, 1)),
        last_(knots.back()),
        knots_(simd::round_up_to_lanes(pieces_)),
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

  // The outer pieces go on beyond the knots.
  Place locate(simd::Floats x) const {
    simd::Ints piece{};
    for (int knot = 1; knot < pieces_; ++knot) piece = x >= knots_[knot] ? piece + 1 : piece;
    return {piece, x - simd::look_up(knots_.data(), pieces_, piece)};
  }

  simd::Floats at(const Place& place) const {
    return simd::look_up(values_.data(), pieces_, place.piece) +
           simd::look_up(slopes_.data(), pieces_, place.piece) * place.beyond_knot;
  }

  // Level beyond the knots.
  simd::Floats held(simd::Floats x) const {
    return at(locate(simd::min(simd::max(x, simd::broadcast(first())), simd::broadcast(last_))));
  }

 private:
  int pieces_;
  float last_;
  simd::Buffer<float> knots_, values_, slopes_;
};

}  // namespace noisecurve
