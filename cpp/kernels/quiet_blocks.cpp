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
using Quad = float __attribute__((vector_size(16)));

Floats load_some(const float* source, Index count) {
  if (count >= kLanes) return load(source);
  Floats value = broadcast(NAN);
  std::memcpy(&value, source, count * sizeof(float));
  return value;
}

// The blocks of one row, laid out so that each adds to its slot with two short vector sums.
class RowTerms {
 public:
  explicit RowTerms(Index cols)
      : padded_(round_up_to_lanes(cols)),
        bins_(padded_),
        columns_(8 * padded_),
        terms_(8 * padded_),
        slots_(padded_) {}

  void compute(const ScoredBlocks& blocks, const QuietRule& rule, const float* slopes, Index y) {
    const Index size = blocks.rows * blocks.cols, bins = rule.edges.size() - 1;
    const float* edges = rule.edges.data();
    const auto band = [&](Band which, Index x) {
      return load_some(blocks.bands + which * size + y * blocks.cols + x, blocks.cols - x);
    };
    for (Index x = 0; x < blocks.cols; x += kLanes) {
      const Floats mean = band(kMean, x);
      Ints bin{};
      for (Index edge = 1; edge < bins; ++edge) bin = mean >= edges[edge] ? bin + 1 : bin;
      store(&bins_[x], bin);
    }
    const float* means = blocks.bands + kMean * size + y * blocks.cols;
    float* __restrict from_edge = column(kIntensity), * __restrict reference = column(kScoreSum);
    for (Index x = 0; x < blocks.cols; ++x) {
      from_edge[x] = means[x] - edges[bins_[x]];
      reference[x] = rule.reference[bins_[x]] + slopes[bins_[x]] * from_edge[x];
    }
    for (Index x = 0; x < blocks.cols; x += kLanes) {
      const Floats mean = band(kMean, x), unit = 1 / load(reference + x);
      const Floats score = load_some(blocks.score + y * blocks.cols + x, blocks.cols - x) * unit;
      const Floats low = band(kLow, x) * unit, mid = band(kMid, x) * unit,
                   high = band(kHigh, x) * unit;
      Ints slot = ((Ints)score >> kSlotShift) - kFirstSlot;
      slot = slot < 0 ? 0 : slot < kSlots ? slot : kSlots - 1;
      // The bound keeps sums of squares finite.
      const Ints counted =
          (mean >= edges[0]) & (mean <= edges[bins]) & (score + low + mid + high < 1e15f);
      store(&slots_[x], counted ? slot : -1);
      store(column(kCount) + x, broadcast(1));
      if (rule.tiles) store(from_edge + x, mean);
      store(column(kLowSum) + x, low);
      store(column(kMidSum) + x, mid);
      store(column(kHighSum) + x, high);
      store(column(kHighSquares) + x, high * high);
      store(column(kScoreSum) + x, score);
    }
    for (int half = 0; half < 2; ++half) {
      const float* __restrict source = column(4 * half);
      float* __restrict target = &terms_[4 * half * padded_];
      for (Index x = 0, stride = padded_; x < stride; ++x) {
        for (int k = 0; k < 4; ++k) target[4 * x + k] = source[k * stride + x];
      }
    }
  }

  int bin(Index x) const { return bins_[x]; }

  void add(Index x, Slot* group) const {
    if (slots_[x] < 0) return;
    float* sums = group[slots_[x]].data();
    store(sums, load<Quad>(sums) + load<Quad>(&terms_[4 * x]));
    store(sums + 4, load<Quad>(sums + 4) + load<Quad>(&terms_[4 * (padded_ + x)]));
  }

 private:
  float* column(int which) { return &columns_[which * padded_]; }

  Index padded_;
  Buffer<int> bins_;
  Buffer<float> columns_, terms_;
  Buffer<int> slots_;
};

// By bin, the intensity is summed from the bin's lower edge, to keep its precision.
void fill_slots(const ScoredBlocks& blocks, const QuietRule& rule, Slot* slots) {
  std::vector<float> slopes(rule.edges.size() - 1);
  for (std::size_t bin = 0; bin < slopes.size(); ++bin) {
    const float width = rule.edges[bin + 1] - rule.edges[bin];
    slopes[bin] = width > 0 ? (rule.reference[bin + 1] - rule.reference[bin]) / width : 0;
  }
  RowTerms row(blocks.cols);
  for (Index y = 0; y < blocks.rows; ++y) {
    row.compute(blocks, rule, slopes.data(), y);
    if (!rule.tiles) {
      for (Index x = 0; x < blocks.cols; ++x) row.add(x, slots + row.bin(x) * kSlots);
    }
    for (Index tile = 0, x = 0; tile < rule.tiles; ++tile) {
      Slot* group = slots + (y * rule.tiles / blocks.rows * rule.tiles + tile) * kSlots;
      for (; x * rule.tiles < (tile + 1) * blocks.cols; ++x) row.add(x, group);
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
    position = Cumulative::position_of_score(choice.ratio * quiet[kHighSum] / quiet[kCount]);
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
