// Matching on the ring around each of some given blocks. Its time follows their number, where that
// of `ring_match` follows the frame's area, so it is the quicker unless they overlap closely.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "video/block_pairs.hpp"

namespace noisecurve {

using Offset = std::array<int, 2>;

// All within `reach` along each axis, in the order in which they win a tie.
inline std::vector<Offset> offsets_by_length(int reach) {
  std::vector<Offset> offsets;
  for (int dy = -reach; dy <= reach; ++dy) {
    for (int dx = -reach; dx <= reach; ++dx) offsets.push_back({dy, dx});
  }
  std::stable_sort(offsets.begin(), offsets.end(), [](Offset a, Offset b) {
    return a[0] * a[0] + a[1] * a[1] < b[0] * b[0] + b[1] * b[1];
  });
  return offsets;
}

// For each pair, the offset within `reach` of its own that has the least sum of absolute or squared
// differences over the ring. `costs` is 2 x count: that sum, then the one at the pair's own offset.
// A ring that holds NaN is no candidate; a pair with none keeps its offset, at an infinite cost.
void ring_search(const BlockPairs& pairs, int size, int ring, int reach, bool absolute, int threads,
                 std::int32_t* offsets, float* costs);

}  // namespace noisecurve
