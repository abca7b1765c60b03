// Finds the matches of a few blocks again, to see where each lies and how far it differs.
#include "core/block_transform.hpp"
#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "pmse/pmse.hpp"
#include "pmse/private/block_tile.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// Far more than the rounding in a distance from either search.
constexpr float kSlack = 1.05f;

template <int kSize>
class MatchFinder {
 public:
  MatchFinder(const Plane& plane, const PmseSearch& search)
      : plane_(plane),
        search_(search),
        side_(search.size + 2 * search.outer),
        transform_(search.size),
        weights_(pmse_weights(search.size)),
        pixels_(side_ * side_ + kLanes) {}

  // Returns the mismatch, and writes the match's corner: the block's own if it has none.
  float mismatch(Index row, Index col, float distance, std::int64_t* corner) {
    const auto [size, inner, outer] = search_;
    const Index above = std::min<Index>(row, outer);
    read_padded_tile(plane_, row - above, col - outer, above + size + outer, side_, pixels_.data(),
                     side_);
    const float *block = &pixels_[above * side_ + outer], *match = nullptr;
    const Floats limit = broadcast(kSlack * distance / weights_.back());
    float nearest = INFINITY;
    for (int dy = -above; dy <= outer; ++dy) {
      for (int first = -outer; std::abs(dy) >= inner && first <= outer; first += kLanes) {
        const float* candidates = block + dy * side_ + first;
        for (unsigned bits = lane_bits(squared_differences(block, candidates) <= limit); bits;
             bits &= bits - 1) {
          const int lane = __builtin_ctz(bits), dx = first + lane;
          if (std::abs(dx) < inner || dx > outer) continue;
          const float found =
              transform_.weighted_distance(block, candidates + lane, side_, weights_.data());
          if (found < nearest) nearest = found, match = candidates + lane;
        }
      }
    }
    const Index place = (match ? match : block) - pixels_.data();
    corner[0] = row - above + place / side_;
    corner[1] = col - outer + place % side_;
    return match ? half_variance(block, match) : NAN;
  }

 private:
  // Their sum, for one candidate in each lane.
  Floats squared_differences(const float* block, const float* candidates) const {
    const int size = kSize ? kSize : search_.size;
    Floats total{};
    for (int y = 0; y < size; ++y) {
      Floats line{};
      for (int x = 0; x < size; ++x) {
        const Floats difference = block[y * side_ + x] - load(candidates + y * side_ + x);
        line += difference * difference;
      }
      total += line;
    }
    return total;
  }

  float half_variance(const float* block, const float* match) const {
    const int size = search_.size, area = size * size;
    double sum = 0, squares = 0;
    for (int y = 0; y < size; ++y) {
      for (int x = 0; x < size; ++x) {
        const double difference = block[y * side_ + x] - match[y * side_ + x];
        sum += difference;
        squares += difference * difference;
      }
    }
    return static_cast<float>((squares - sum * sum / area) / (2 * (area - 1)));
  }

  const Plane& plane_;
  PmseSearch search_;
  Index side_;
  BlockTransform<kSize> transform_;
  std::vector<float> weights_;
  Buffer<float> pixels_;
};

}  // namespace

void pmse_mismatch(const Plane& plane, const PmseSearch& search, const std::int64_t* corners,
                   const float* distances, Index count, int threads, float* out,
                   std::int64_t* matches) {
  constexpr Index kBatch = 64;
  with_block_size(search.size, [&](auto fixed) {
    parallel_workers(ceil_div(count, kBatch), threads, [&] {
      return [&, finder = MatchFinder<decltype(fixed)::value>(plane, search)](Index batch) mutable {
        for (Index k = batch * kBatch; k < std::min(count, (batch + 1) * kBatch); ++k) {
          out[k] =
              finder.mismatch(corners[2 * k], corners[2 * k + 1], distances[k], matches + 2 * k);
        }
      };
    });
  });
}

}  // namespace noisecurve
