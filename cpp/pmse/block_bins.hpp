// Sorts a plane's overlapping blocks into bins by their mean, and finds each bin's lowest scores.
// Blocks are numbered row by row, and there must be fewer than 2^32.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <vector>

#include "core/plane.hpp"

namespace noisecurve {

using Label = std::uint16_t;

// The means of the blocks whose corners lie on a grid.
void block_means(const Plane& plane, int size, Index stride, int threads, float* out);

// Labels each block with the number of `edges` (ascending, finite) at or below its mean, or with
// one more than there are edges if it has a NaN. Returns how many blocks have each label.
std::vector<Index> label_blocks(const Plane& plane, int size, const std::vector<float>& edges,
                                int threads, Label* labels);

struct ScoredBlock {
  std::uint32_t block;
  float score;
};

// Keeps, for each bin, a quota of blocks with the lowest scores; of equal scores, the first blocks.
// A block may be offered many times, and counts with its lowest score. Threads may share it: what
// it ends with does not depend on the order of the offers.
class LowestScores {
 public:
  explicit LowestScores(const std::vector<Index>& quotas);

  // No score above this can be kept. It only falls, and is negative where the quota is zero.
  float ceiling(Index bin) const { return ceilings_[bin].load(std::memory_order_relaxed); }
  Index bin_count() const { return bins_.size(); }

  void offer(Index bin, ScoredBlock candidate);

  // The kept blocks, by bin and then by number. No thread may offer blocks meanwhile.
  std::vector<ScoredBlock> result();

 private:
  struct Bin {
    std::mutex lock;
    std::size_t quota;
    std::vector<ScoredBlock> held;
  };
  void prune(Index bin);

  std::vector<Bin> bins_;
  std::vector<std::atomic<float>> ceilings_;
};

}  // namespace noisecurve
