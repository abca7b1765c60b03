// Square blocks of one frame, each with its counterpart in another.
#pragma once

#include <cstdint>

#include "core/plane.hpp"

namespace noisecurve {

// Contiguous floats, with NaN at the pixels to ignore.
struct FloatImage {
  const float* data;
  Index rows, cols;

  const float* at(Index row, Index col) const { return data + row * cols + col; }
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

}  // namespace noisecurve
