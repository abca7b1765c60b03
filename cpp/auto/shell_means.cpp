#include "auto/shell_means.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "auto/block_bands.hpp"
#include "auto/private/polyline.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/quads.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// A float's exponent and first four bits of mantissa name its slot, from 2^-20 to 2^12.
constexpr int kSlotShift = 19, kFirstSlot = (127 - 20) << 4, kSlots = 32 << 4;

constexpr float kMidShare = kBandSize[kMid] / (kBandSize[kMid] + kBandSize[kHigh]);

// The fields of ShellMeans, as sums.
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

// Adds each block to its slot. The intensity is summed from the bin's lower edge, to keep
// its precision.
void fill_slots(const ScoredBlocks& blocks, const Grouping& grouping, Slot* slots) {
  const Index cols = blocks.cols, size = blocks.rows * cols, padded = round_up_to_lanes(cols);
  Buffer<int> targets(padded);
  // The terms of a row, laid out so that each block adds to its slot with two short vector sums.
  Buffer<float> terms(8 * padded);
  float *first_half = terms.data(), *second_half = first_half + 4 * padded;
  const Polyline reference(grouping.edges, grouping.reference);

  for (Index y = 0; y < blocks.rows; ++y) {
    for (Index x = 0; x < cols; x += kLanes) {
      const auto from = [&](const float* map) {
        return load_first(map + y * cols + x, cols - x, NAN);
      };
      const Floats mean = from(blocks.bands + kMean * size);
      const Polyline::Place place = reference.locate(mean);
      const Floats unit = 1 / place.value, score = from(blocks.score) * unit;
      const auto band = [&](Band name) { return from(blocks.bands + name * size) * unit; };
      const Floats lowest = band(kLowest), lower = band(kLower), mid = band(kMid),
                   high = band(kHigh);
      const Floats fine_root = simd::sqrt(kMidShare * mid + (1 - kMidShare) * high);
      Ints slot = ((Ints)score >> kSlotShift) - kFirstSlot;
      slot = slot < 0 ? 0 : slot < kSlots ? slot : kSlots - 1;
      // The bound keeps the sums finite.
      const Ints counted =
          (mean >= reference.first()) & (mean <= reference.last()) & (score + mid + high < 1e30f);
      store(&targets[x], counted ? place.piece * kSlots + slot : -1);
      store_quads(first_half + 4 * x, broadcast(1), place.beyond_knot, lowest, lower);
      store_quads(second_half + 4 * x, mid, high, fine_root, score);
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

void split_into_shells(const Slot* slots, const std::vector<double>& ends, double origin,
                       ShellMeans* out) {
  double total = 0, taken = 0;
  for (int slot = 0; slot < kSlots; ++slot) total += slots[slot][0];
  Sums rest = Sums::Zero();  // of the slot last opened
  int next = 0;
  for (const double end : ends) {
    const double count = end * total - taken;
    Sums shell = Sums::Zero();
    while (next < kSlots && shell[0] + rest[0] < count) {
      shell += rest;
      rest = slots[next++].cast<double>();
    }
    const Sums part = rest * (rest[0] > 0 ? std::min((count - shell[0]) / rest[0], 1.0) : 0.0);
    shell += part, rest -= part, taken += count;
    const Sums mean = shell / shell[0];
    *out++ = {count, origin + mean[1], mean[2], mean[3], mean[4], mean[5], mean[6], mean[7]};
  }
}

}  // namespace

void shell_means(const ScoredBlocks& blocks, const Grouping& grouping,
                 const std::vector<double>& ends, ShellMeans* out) {
  const Index groups = grouping.edges.size() - 1;
  Buffer<Slot> slots(groups * kSlots, Slot::Zero());
  fill_slots(blocks, grouping, slots.data());
  for (Index group = 0; group < groups; ++group) {
    const double origin = grouping.edges[group];
    split_into_shells(&slots[group * kSlots], ends, origin, out + group * ends.size());
  }
}

}  // namespace noisecurve
