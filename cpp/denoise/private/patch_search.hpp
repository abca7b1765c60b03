// Finds the patches most like a reference.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"
#include "denoise/stack.hpp"

namespace noisecurve {

class PatchSearch {
 public:
  struct Window {
    int top, left, height, width;  // of the candidates' corners; at most 64 on a side
  };

  // The guide's rows are `stride` apart. It must be readable for kRows rows and one vector past any
  // window.
  PatchSearch(int patch, int stride)
      : patch_(patch), stride_(stride), keys_((kSide + kRows) * kSide) {}

  static constexpr int kRows = 8;  // of candidates compared at once

  // Fills `found` with the offsets of the `count` nearest patches, the reference among them.
  // Not inlined: amid the rest of a tile's work GCC compiles its loops to slower code.
  [[gnu::noinline]] void nearest(const float* guide, int row, int col, const Window& window,
                                 int count, std::vector<int>& found) {
    using namespace simd;
    const int width = round_up_to_lanes(window.width);
    specialised<3, 4, 6>(
        patch_, [&](auto side) { measure(guide, row * stride_ + col, side, window, width); });
    std::int32_t& own = keys_[(row - window.top) * width + col - window.left];
    own &= kPlaceMask;
    found.resize(std::min(count, window.height * window.width));
    const std::int32_t limit = key_of_rank(window.height * width, static_cast<int>(found.size()));
    int* next = found.data();
    for (int y = 0; y < window.height; ++y) {
      std::uint64_t bits = 0;
      for (int x = 0; x < width; x += kLanes) {
        bits |= std::uint64_t{lane_bits(load<Ints>(&keys_[y * width + x]) <= limit)} << x;
      }
      const int first = (window.top + y) * stride_ + window.left;
      for (; bits; bits &= bits - 1) *next++ = first + __builtin_ctzll(bits);
    }
  }

 private:
  static constexpr int kSide = 64, kPlaceMask = kSide * kSide - 1;
  static constexpr std::int32_t kNever = std::numeric_limits<std::int32_t>::max();

  // Adds one column of the patches to their distances. Each row is read once, for all the
  // candidates that hold it: these loads are not aligned, and cost more than the arithmetic.
  [[gnu::always_inline]] static void add_column(const float* reference, const float* candidates,
                                                std::ptrdiff_t stride, int side,
                                                simd::Floats (&sums)[kRows]) {
#pragma GCC unroll 13
    for (int row = 0; row < kRows + side - 1; ++row, candidates += stride) {
      const simd::Floats pixels = simd::load(candidates);
#pragma GCC unroll 8
      for (int i = 0; i < kRows; ++i) {
        if (row < i || row - i >= side) continue;
        const simd::Floats difference = reference[(row - i) * stride] - pixels;
        sums[i] += difference * difference;
      }
    }
  }

  // A key is the bits of a distance, with the candidate's place in the lowest. So keys are
  // distinct, and order as the distances do.
  [[gnu::always_inline]] void measure(const float* guide, int reference, int side,
                                      const Window& window, int width) {
    using namespace simd;
    const Ints lanes = lane_numbers();
    const std::ptrdiff_t stride = stride_;
    for (int y = 0; y < window.height; y += kRows) {
      for (int x = 0; x < width; x += kLanes) {
        const float* corner = guide + (window.top + y) * stride + window.left + x;
        Floats sums[kRows] = {};
#pragma GCC unroll 1
        for (int across = 0; across < side; ++across) {
          add_column(guide + reference + across, corner + across, stride, side, sums);
        }
#pragma GCC unroll 8
        for (int i = 0; i < kRows; ++i) {
          // The floor keeps identical patches behind the reference; the ceiling takes in NaN.
          const Floats distance = max(min(sums[i], broadcast(1e38f)), broadcast(1e-30f));
          const Ints key = ((Ints)distance & ~kPlaceMask) | (lanes + x + (y + i) * kSide);
          store(&keys_[(y + i) * width + x], lanes + x < window.width ? key : Ints{} + kNever);
        }
      }
    }
  }

  // A bound that exactly `rank` keys are at or under, by bisection.
  std::int32_t key_of_rank(int size, int rank) {
    using namespace simd;
    std::int64_t low = -1, high = kNever - 1;
    // Neighbouring references have similar bounds, so the last one brackets this one.
    std::int64_t probe = last_bound_, reach = 1 << 22;
    for (;; reach *= 2) {
      Ints tally{};
      const auto bound = static_cast<std::int32_t>(probe);
#pragma GCC unroll 4
      for (int i = 0; i < size; i += kLanes) tally += load<Ints>(&keys_[i]) > bound;
      const int under = size + static_cast<int>(sum(__builtin_convertvector(tally, Floats)));
      if (under == rank) return last_bound_ = bound;
      (under < rank ? low : high) = probe;
      probe = std::clamp((low + high + 1) / 2, probe - reach, probe + reach);
    }
  }

  int patch_, stride_;
  std::int32_t last_bound_ = 0;
  simd::Buffer<std::int32_t> keys_;
};

}  // namespace noisecurve
