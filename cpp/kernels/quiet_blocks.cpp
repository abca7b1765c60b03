#include "kernels/quiet_blocks.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "kernels/block_bands.hpp"
#include "simd/buffer.hpp"
#include "simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// A float's exponent and first four bits of mantissa name its slot, from 2^-20 to 2^12.
constexpr int kSlotShift = 19, kFirstSlot = (127 - 20) << 4, kSlots = 32 << 4;
constexpr int kRounds = 24;

enum Column { kCount, kIntensity, kLowSum, kMidSum, kHighSum, kHighSquares, kScoreSum };
using Slot = Eigen::Array<float, 8, 1>;
using Sums = Eigen::Array<double, 8, 1>;

Floats load_some(const float* source, Index count) {
  if (count >= kLanes) return load(source);
  Floats value = broadcast(NAN);
  std::memcpy(&value, source, count * sizeof(float));
  return value;
}

// The intensity column is summed from `origin`, to keep its precision.
void fill_slots(const ScoredBlocks& blocks, const QuietRule& rule, Slot* slots, float* origin) {
  const Index size = blocks.rows * blocks.cols, bins = rule.edges.size() - 1;
  const float* edges = rule.edges.data();
  std::vector<float> slopes(bins);
  for (Index bin = 0; bin < bins; ++bin) {
    const float width = edges[bin + 1] - edges[bin];
    slopes[bin] = width > 0 ? (rule.reference[bin + 1] - rule.reference[bin]) / width : 0;
    if (!rule.tiles) origin[bin] = edges[bin];
  }
  std::vector<int> tile_of_col(blocks.cols);
  for (Index x = 0; x < blocks.cols; ++x) tile_of_col[x] = x * rule.tiles / blocks.cols;

  for (Index y = 0; y < blocks.rows; ++y) {
    const Index first_tile = y * rule.tiles / blocks.rows * rule.tiles;
    for (Index x = 0; x < blocks.cols; x += kLanes) {
      const Index at = y * blocks.cols + x, count = blocks.cols - x;
      const auto band = [&](Band which) {
        return load_some(blocks.bands + which * size + at, count);
      };
      const Floats mean = band(kMean), score = load_some(blocks.score + at, count);
      Ints bin{};
      for (Index edge = 1; edge < bins; ++edge) bin -= mean >= edges[edge];
      Floats from_edge, reference;
      for (int lane = 0; lane < kLanes; ++lane) {
        from_edge[lane] = mean[lane] - edges[bin[lane]];
        reference[lane] = rule.reference[bin[lane]] + slopes[bin[lane]] * from_edge[lane];
      }
      const Floats unit = 1 / reference, relative = score * unit;
      const Floats low = band(kLow) * unit, mid = band(kMid) * unit, high = band(kHigh) * unit;
      Ints slot = ((Ints)relative >> kSlotShift) - kFirstSlot;
      slot = slot < 0 ? 0 : slot < kSlots ? slot : kSlots - 1;
      // The bound keeps sums of squares finite.
      const Ints counted =
          (mean >= edges[0]) & (mean <= edges[bins]) & (relative + low + mid + high < 1e15f);
      for (unsigned lanes = lane_bits(counted); lanes; lanes &= lanes - 1) {
        const int lane = __builtin_ctz(lanes);
        const Index group = rule.tiles ? first_tile + tile_of_col[x + lane] : bin[lane];
        slots[group * kSlots + slot[lane]] +=
            Slot(1, rule.tiles ? mean[lane] : from_edge[lane], low[lane], mid[lane], high[lane],
                 high[lane] * high[lane], relative[lane], 0);
      }
    }
  }
}

// One group's sums below any position, which counts slots from the first and may be fractional.
class Cumulative {
 public:
  Cumulative() : below_(kSlots + 1, Sums::Zero()) {}

  void assign(const Slot* slots) {
    for (int slot = 0; slot < kSlots; ++slot) {
      below_[slot + 1] = below_[slot] + slots[slot].cast<double>();
    }
  }

  Sums below(double position) const {
    const int slot = std::min(static_cast<int>(position), kSlots - 1);
    return below_[slot] + (position - slot) * (below_[slot + 1] - below_[slot]);
  }

  // `count` is above 0 and at most the total.
  double position_of_count(double count) const {
    const auto end = std::partition_point(below_.begin() + 1, below_.end() - 1,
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
};

QuietMeans choose(const Cumulative& sums, const QuietRule& rule, double origin) {
  const double total = sums.below(kSlots)[kCount];
  if (total == 0) return {0, 0, 0, NAN, NAN, NAN, NAN, NAN, NAN};
  const double least = std::min(std::max(rule.least_share * total, rule.least_count), total);
  const double floor = sums.position_of_count(least);
  double position =
      rule.settle ? sums.position_of_count(total / 2) : Cumulative::position_of_score(rule.ratio);
  for (int round = 0; rule.settle && round < kRounds; ++round) {
    const Sums quiet = sums.below(std::max(position, floor));
    position = Cumulative::position_of_score(rule.ratio * quiet[kHighSum] / quiet[kCount]);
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
  std::vector<float> origin(groups);
  fill_slots(blocks, rule, slots.data(), origin.data());
  std::vector<QuietMeans> means;
  Cumulative sums;
  for (Index group = 0; group < groups; ++group) {
    sums.assign(&slots[group * kSlots]);
    means.push_back(choose(sums, rule, origin[group]));
  }
  return means;
}

}  // namespace noisecurve
