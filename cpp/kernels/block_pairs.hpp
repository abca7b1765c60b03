// Square blocks of one frame, each with its counterpart in another.
#pragma once

#include <algorithm>
#include <cstdint>

#include "kernels/parallel.hpp"
#include "kernels/plane.hpp"

namespace noisecurve {

// Contiguous floats, with NaN at the pixels to ignore.
struct FloatImage {
  const float* data;
  Index rows, cols;

  const float* at(Index row, Index col) const { return data + row * cols + col; }

  // Whether `height` rows of `width` floats from `corner` can be read, be it across a row's end.
  bool holds(const float* corner, Index height, Index width) const {
    return (height - 1) * cols + width <= at(rows, 0) - corner;
  }
};

struct BlockPairs {
  FloatImage reference, moving;
  const std::int32_t* positions;  // (row, col) of each block's first pixel in `reference`
  const std::int32_t* offsets;    // from there to its counterpart in `moving`
  Index count;

  Index row(Index block) const { return positions[2 * block]; }
  Index col(Index block) const { return positions[2 * block + 1]; }
  Index moved_row(Index block) const { return row(block) + offsets[2 * block]; }
  Index moved_col(Index block) const { return col(block) + offsets[2 * block + 1]; }
};

// `parallel_workers` for tasks too small to be handed out singly.
template <typename MakeWorker>
void for_each_pair(const BlockPairs& pairs, int threads, MakeWorker make_worker) {
  constexpr Index kBatch = 64;
  parallel_workers(ceil_div(pairs.count, kBatch), threads, [&] {
    return [&, worker = make_worker()](Index batch) mutable {
      const Index end = std::min((batch + 1) * kBatch, pairs.count);
      for (Index block = batch * kBatch; block < end; ++block) worker(block);
    };
  });
}

}  // namespace noisecurve
