// Pairs of blocks, a vector's worth at a time.
#pragma once

#include <algorithm>

#include "core/parallel.hpp"
#include "video/block_pairs.hpp"
#include "video/private/block_lanes.hpp"

namespace noisecurve {

// The pairs from `first`, one in each lane. Lanes past `end` repeat the last.
struct PairLanes {
  const BlockPairs& pairs;
  Index first, end;

  Index count() const { return std::min<Index>(end - first, simd::kLanes); }

  // The pixels so far down and across from each block's first.
  Corners reference(Index down, Index across) const {
    return corners([&](Index block) {
      return pairs.reference.at(pairs.row(block) + down, pairs.col(block) + across);
    });
  }
  Corners moving(Index down, Index across) const {
    return corners([&](Index block) {
      return pairs.moving.at(pairs.moved_row(block) + down, pairs.moved_col(block) + across);
    });
  }

  // To an array that has a value for every pair.
  void store(float* out, simd::Floats values) const {
    simd::store_first(out + first, values, count());
  }

 private:
  template <typename Corner>
  Corners corners(Corner corner) const {
    Corners result;
    for (int lane = 0; lane < simd::kLanes; ++lane) {
      result[lane] = corner(std::min(first + lane, end - 1));
    }
    return result;
  }
};

// `parallel_workers` over all pairs; the workers take `PairLanes`.
template <typename MakeWorker>
void for_all_pairs(const BlockPairs& pairs, int threads, MakeWorker make_worker) {
  constexpr Index kTask = 64;
  parallel_workers(ceil_div(pairs.count, kTask), threads, [&] {
    return [&, worker = make_worker()](Index task) mutable {
      const Index end = std::min((task + 1) * kTask, pairs.count);
      for (Index first = task * kTask; first < end; first += simd::kLanes) {
        worker(PairLanes{pairs, first, end});
      }
    };
  });
}

}  // namespace noisecurve
