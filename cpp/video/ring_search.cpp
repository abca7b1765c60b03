#include "video/ring_search.hpp"

#include <cmath>

#include "video/private/pair_lanes.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr int kGroup = 8;  // offsets summed at once, to hide the latency of an addition

// A way through a gathered rectangle: the steps along a line, and from one line to the next.
struct Steps {
  Index along, between;
};

// One side of the ring, whose lines run along its length.
struct Side {
  Index lines, length;
  Steps reference, moving;
};

// Adds a side's cost at kGroup offsets. Not inlined, so that their pointers stay in registers.
template <bool kAbsolute>
[[gnu::noinline]] void add_costs(const Side& side, const Floats* reference,
                                 const std::array<const Floats*, kGroup> moved, Floats* costs) {
  Floats sums[kGroup] = {};
  for (Index line = 0; line < side.lines; ++line) {
    const Floats* pixel = reference + line * side.reference.between;
    Index at = line * side.moving.between;
    for (Index n = 0; n < side.length;
         ++n, pixel += side.reference.along, at += side.moving.along) {
#pragma GCC unroll 8
      for (int k = 0; k < kGroup; ++k) {
        const Floats difference = *pixel - moved[k][at];
        sums[k] += kAbsolute ? abs(difference) : difference * difference;
      }
    }
  }
#pragma GCC unroll 8
  for (int k = 0; k < kGroup; ++k) costs[k] += sums[k];
}

// The cost of every offset, summed one side of the ring at a time so as to stay in the cache.
class RingCosts {
 public:
  RingCosts(Index size, Index ring, Index reach, bool absolute)
      : size_(size),
        ring_(ring),
        reach_(reach),
        span_(2 * reach + 1),
        absolute_(absolute),
        reference_((size + 2 * ring) * std::max(ring, kGatherWidth)),
        moving_((size + 2 * (ring + reach)) * (std::max(ring, kGatherWidth) + 2 * reach)),
        costs_(ceil_div(span_ * span_, kGroup) * kGroup) {}

  void measure(const PairLanes& lanes) {
    reference_corners_ = lanes.reference(0, 0), moving_corners_ = lanes.moving(0, 0);
    std::fill(costs_.begin(), costs_.end(), Floats{});
    for (const Index edge : {-ring_, size_}) {
      add_side(lanes.pairs, edge, -ring_, ring_, size_ + 2 * ring_);
      add_side(lanes.pairs, 0, edge, size_, ring_);
    }
  }

  Floats at(Offset offset) const {
    return costs_[(offset[0] + reach_) * span_ + offset[1] + reach_];
  }

 private:
  void add_side(const BlockPairs& pairs, Index top, Index left, Index height, Index width) {
    // A narrow side is gathered with some of the block.
    const Index pitch = std::clamp(kGatherWidth, width, size_ + 2 * ring_);
    const Index start = std::min(left, size_ + ring_ - pitch), wide = pitch + 2 * reach_;
    const Index reference_pitch = pairs.reference.cols, moving_pitch = pairs.moving.cols;
    gather(reference_corners_, top * reference_pitch + start, reference_pitch, height, pitch,
           reference_.data());
    gather(moving_corners_, (top - reach_) * moving_pitch + start - reach_, moving_pitch,
           height + 2 * reach_, wide, moving_.data());
    const Side side = height > width ? Side{width, height, {pitch, 1}, {wide, 1}}
                                     : Side{height, width, {1, pitch}, {1, wide}};
    const auto add = absolute_ ? add_costs<true> : add_costs<false>;
    for (Index first = 0, dy = 0, dx = 0; first < span_ * span_; first += kGroup) {
      std::array<const Floats*, kGroup> moved;
      for (const Floats*& corner : moved) {
        corner = &moving_[std::min(dy, span_ - 1) * wide + dx + left - start];
        if (++dx == span_) ++dy, dx = 0;
      }
      add(side, &reference_[left - start], moved, &costs_[first]);
    }
  }

  Index size_, ring_, reach_, span_;
  bool absolute_;
  Corners reference_corners_, moving_corners_;
  Buffer<Floats> reference_, moving_, costs_;
};

}  // namespace

void ring_search(const BlockPairs& pairs, int size, int ring, int reach, bool absolute, int threads,
                 std::int32_t* offsets, float* costs) {
  const std::vector<Offset> candidates = offsets_by_length(reach);
  for_all_pairs(pairs, threads, [&] {
    return [&, rings = RingCosts(size, ring, reach, absolute)](const PairLanes& lanes) mutable {
      rings.measure(lanes);
      Floats least = broadcast(INFINITY);
      Ints choice{};
      for (int index = 0; index < static_cast<int>(candidates.size()); ++index) {
        const Floats cost = rings.at(candidates[index]);
        choice = cost < least ? index - Ints{} : choice;
        least = min(cost, least);
      }
      lanes.store(costs, least);
      lanes.store(costs + pairs.count, rings.at({0, 0}));
      for (Index lane = 0, at = 2 * lanes.first; lane < lanes.count(); ++lane) {
        for (const int step : candidates[choice[lane]])
          offsets[at] = pairs.offsets[at] + step, ++at;
      }
    };
  });
}

}  // namespace noisecurve
