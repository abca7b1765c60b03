#include "auto/quiet_blocks.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "auto/block_bands.hpp"
#include "auto/private/polyline.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/quads.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// A float's exponent and first four bits of mantissa name its slot, from 2^-20 to 2^12.
constexpr int kSlotShift = 19, kFirstSlot = (127 - 20) << 4, kSlots = 32 << 4;
constexpr int kRounds = 24;
constexpr double kSettled = 1e-5;  // slots

enum Column { kCount, kIntensity, kLowSum, kMidSum, kHighSum, kHighSquares, kScoreSum };
using Slot = Eigen::Array<float, 8, 1>;
using Sums = Eigen::Array<double, 8, 1>;
using Quad = float __attribute__((vector_size(16)));

// Stores each lane's four values side by side, at its `quad_offset`.
void store_quads(float* target, Floats a, Floats b, Floats c, Floats d) {
  Floats quads[] = {a, b, c, d};
  transpose_quads(quads);
  for (int k = 0; k < 4; ++k) store(target + k * kLanes, quads[k]);
}

constexpr int quad_offset(int lane) { return lane % 4 * kLanes + lane / 4 * 4; }

// Adds each block to its slot. By bin, the intensity is summed from the bin's lower edge, to keep
// its precision.
void fill_slots(const ScoredBlocks& blocks, const QuietRule& rule, Slot* slots) {
  const Index cols = blocks.cols, size = blocks.rows * cols, padded = round_up_to_lanes(cols);
  Buffer<int> tile_of(padded), targets(padded);
  for (Index x = 0; x < cols; ++x) tile_of[x] = x * rule.tiles / cols;
  // The terms of a row, laid out so that each block adds to its slot with two short vector sums.
  Buffer<float> terms(8 * padded);
  float *first_half = terms.data(), *second_half = first_half + 4 * padded;
  const Polyline reference(rule.edges, rule.reference);

  for (Index y = 0; y < blocks.rows; ++y) {
    const int tile_row = y * rule.tiles / blocks.rows * rule.tiles;
    for (Index x = 0; x < cols; x += kLanes) {
      const auto from = [&](const float* map) {
        return load_first(map + y * cols + x, cols - x, NAN);
      };
      const Floats mean = from(blocks.bands + kMean * size);
      const Polyline::Place place = reference.locate(mean);
      const Floats unit = 1 / place.value, score = from(blocks.score) * unit;
      const Floats low = from(blocks.bands + kLow * size) * unit,
                   mid = from(blocks.bands + kMid * size) * unit,
                   high = from(blocks.bands + kHigh * size) * unit;
      Ints slot = ((Ints)score >> kSlotShift) - kFirstSlot;
      slot = slot < 0 ? 0 : slot < kSlots ? slot : kSlots - 1;
      const Ints group = rule.tiles ? load<Ints>(&tile_of[x]) + tile_row : place.piece;
      // The bound keeps sums of squares finite.
      const Ints counted = (mean >= reference.first()) & (mean <= reference.last()) &
                           (score + low + mid + high < 1e15f);
      store(&targets[x], counted ? group * kSlots + slot : -1);
      store_quads(first_half + 4 * x, broadcast(1), rule.tiles ? mean : place.beyond_knot, low,
                  mid);
      store_quads(second_half + 4 * x, high, high * high, score, Floats{});
    }
    for (Index x = 0; x < cols; x += kLanes) {
#pragma GCC unroll 16
      for (int lane = 0; lane < kLanes; ++lane) {
        const int target = targets[x + lane];
        if (target < 0) continue;
        float* sums = slots[target].data();
        const Index at = 4 * x + quad_offset(lane);
        store(sums, load<Quad>(sums) + load<Quad>(first_half + at));
        store(sums + 4, load<Quad>(sums + 4) + load<Quad>(second_half + at));
      }
    }
  }
}

// One group's sums below any position, which counts slots from the first and may be fractional.
class Cumulative {
 public:
  Cumulative() : below_(kSlots + 1) {}

  // Most slots are empty, and only those from the first to the last in use are summed.
  void assign(const Slot* slots) {
    for (first_ = 0; first_ < kSlots - 1 && slots[first_][kCount] == 0;) ++first_;
    for (end_ = kSlots; end_ > first_ + 1 && slots[end_ - 1][kCount] == 0;) --end_;
    Sums total = below_[first_] = Sums::Zero();
    for (int slot = first_; slot < end_; ++slot) {
      below_[slot + 1] = total += slots[slot].cast<double>();
    }
  }

  Sums below(double position) const {
    position = std::clamp<double>(position, first_, end_);
    const int slot = std::min(static_cast<int>(position), end_ - 1);
    return below_[slot] + (position - slot) * (below_[slot + 1] - below_[slot]);
  }

  // `count` is above 0 and at most the total.
  double position_of_count(double count) const {
    const auto end = std::partition_point(below_.begin() + first_ + 1, below_.begin() + end_,
                                          [&](const Sums& sums) { return sums[kCount] < count; });
    const double before = end[-1][kCount];
    return (end - below_.begin() - 1) + (count - before) / ((*end)[kCount] - before);
  }

  static double position_of_score(double score) {
    int exponent = 0;
    const double mantissa = std::frexp(std::clamp(score, 0x1p-20, 0x1p12), &exponent);
    return 16 * (exponent - 1 + 20 + 2 * mantissa - 1);
  }

 private:
  Buffer<Sums> below_;
  int first_ = 0, end_ = 1;
};

QuietMeans choose(const Cumulative& sums, const QuietRule& rule, QuietRule::Choice choice,
                  double origin) {
  const double total = sums.below(kSlots)[kCount];
  if (total == 0) return {0, 0, 0, NAN, NAN, NAN, NAN, NAN, NAN};
  const double least = std::min(std::max(choice.least_share * total, rule.least_count), total);
  const double floor = sums.position_of_count(least);
  double position =
      rule.settle ? sums.position_of_count(total / 2) : Cumulative::position_of_score(choice.ratio);
  for (int round = 0; rule.settle && round < kRounds; ++round) {
    const Sums quiet = sums.below(std::max(position, floor));
    const double next =
        Cumulative::position_of_score(choice.ratio * quiet[kHighSum] / quiet[kCount]);
    if (std::abs(next - std::exchange(position, next)) < kSettled) break;
  }
  const Sums taken = sums.below(std::max(position, floor)), mean = taken / taken[kCount];
  return {total,          sums.below(position)[kCount],
          taken[kCount],  origin + mean[kIntensity],
          mean[kLowSum],  mean[kMidSum],
          mean[kHighSum], mean[kHighSquares],
          mean[kScoreSum]};
}

}  // namespace

std::vector<QuietMeans> quiet_means(const ScoredBlocks& blocks, const QuietRule& rule) {
  const Index groups = rule.tiles ? rule.tiles * rule.tiles : rule.edges.size() - 1;
  Buffer<Slot> slots(groups * kSlots, Slot::Zero());
  fill_slots(blocks, rule, slots.data());
  std::vector<QuietMeans> means(rule.choices.size() * groups);
  Cumulative sums;
  for (Index group = 0; group < groups; ++group) {
    sums.assign(&slots[group * kSlots]);
    const double origin = rule.tiles ? 0 : rule.edges[group];
    for (std::size_t k = 0; k < rule.choices.size(); ++k) {
      means[k * groups + group] = choose(sums, rule, rule.choices[k], origin);
    }
  }
  return means;
}

}  // namespace noisecurve
