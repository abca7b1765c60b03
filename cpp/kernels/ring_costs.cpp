#include "kernels/ring_costs.hpp"

#include <algorithm>

#include "simd/buffer.hpp"
#include "simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// The errors of one pair's ring, summed lane by lane. Its rows are read in whole vectors, and the
// lanes that fall in the block or past the ring are masked.
class RingSum {
 public:
  RingSum(int size, int ring, bool absolute)
      : size_(size),
        ring_(ring),
        outer_(size + 2 * ring),
        pitch_(round_up_to_lanes(outer_)),
        absolute_(absolute),
        whole_row_(pitch_),
        both_ends_(pitch_),
        copies_(2 * outer_ * pitch_) {
    for (Index x = 0; x < outer_; ++x) {
      whole_row_[x] = -1;
      both_ends_[x] = -(x < ring || x >= ring + size);
    }
  }

  float operator()(const BlockPairs& pairs, Index block) {
    const Rows a = rows(pairs.reference, pairs.row(block), pairs.col(block), copies_.data());
    const Rows b = rows(pairs.moving, pairs.moved_row(block), pairs.moved_col(block),
                        &copies_[outer_ * pitch_]);
    Floats total{};
    for (Index x = 0; x < pitch_; x += kLanes) {
      const auto add = [&](Index top, Index count, Ints use) {
        Floats part{};
        for (Index y = top; y < top + count; ++y) {
          const Floats error = load(a.first + y * a.pitch + x) - load(b.first + y * b.pitch + x);
          part += absolute_ ? abs(error) : error * error;
        }
        total += (Floats)((Ints)part & use);
      };
      add(0, ring_, load<Ints>(&whole_row_[x]));
      if (const Ints ends = load<Ints>(&both_ends_[x]); any(ends)) add(ring_, size_, ends);
      add(ring_ + size_, ring_, load<Ints>(&whole_row_[x]));
    }
    return sum(total);
  }

 private:
  struct Rows {
    const float* first;
    Index pitch;
  };

  // In place, unless whole vectors would overrun the image.
  Rows rows(const FloatImage& image, Index row, Index col, float* copy) const {
    const float* corner = image.at(row - ring_, col - ring_);
    if (image.holds(corner, outer_, pitch_)) return {corner, image.cols};
    for (Index y = 0; y < outer_; ++y)
      std::copy_n(corner + y * image.cols, outer_, copy + y * pitch_);
    return {copy, pitch_};
  }

  Index size_, ring_, outer_, pitch_;
  bool absolute_;
  Buffer<std::int32_t> whole_row_, both_ends_;
  Buffer<float> copies_;
};

}  // namespace

void ring_costs(const BlockPairs& pairs, int size, int ring, bool absolute, int threads,
                float* costs) {
  for_each_pair(pairs, threads, [&] {
    return [&, ring_sum = RingSum(size, ring, absolute)](Index block) mutable {
      costs[block] = ring_sum(pairs, block);
    };
  });
}

}  // namespace noisecurve
