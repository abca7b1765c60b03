// The energies of 8 x 8 blocks, pooled over the cells of a coarse grid.
#pragma once

#include "core/plane.hpp"

namespace noisecurve {

// The maps of `pool_cells`: weighted means of the blocks' intensity and of their low, middle and
// high bands, then the effective number of blocks.
inline constexpr int kCellMaps = 5;

// `bands` starts with those four maps, each `block_rows` x `block_cols`. The cells divide them
// evenly. A block's weight falls as its low band exceeds the cell's harmonic mean; for white noise
// that is independent of the other bands. Blocks within two deviations of a clipping level are left
// out, and a cell without blocks is all zeros.
void pool_cells(const float* bands, Index block_rows, Index block_cols, Index rows, Index cols,
                float clip_low, float clip_high, int threads, float* out);

}  // namespace noisecurve
