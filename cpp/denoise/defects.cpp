#include "denoise/defects.hpp"

#include <utility>

#include "core/simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// A star 1.5 pixels wide at half its height has sides over its corners by a quarter of its peak.
constexpr float kSidesOfAStar = 0.2f;

inline void order(Floats& low, Floats& high) {
  const Floats least = min(low, high);
  high = max(low, high);
  low = least;
}

inline void sort_four(Floats* v) {
  order(v[0], v[1]), order(v[2], v[3]), order(v[0], v[2]), order(v[1], v[3]), order(v[1], v[2]);
}

// Batcher's merge of two sorted fours.
inline void merge_fours(Floats* v) {
  for (int k = 0; k < 4; ++k) order(v[k], v[k + 4]);
  order(v[2], v[4]), order(v[3], v[5]), order(v[1], v[2]), order(v[3], v[4]), order(v[5], v[6]);
}

Index mirrored(Index at, Index size) {
  return std::clamp<Index>(at < 0 ? -at : at < size ? at : 2 * size - 2 - at, 0, size - 1);
}

}  // namespace

void repair_defects(const Stack& image, const Tables& margin, int threads,
                    const MutableStack& out) {
  const Index cols = image.cols, stride = cols + 2 + kLanes;
  for_each_row(image.rows, threads, [&, rows = std::vector<float>(3 * stride)](Index y) mutable {
    for (Index c = 0; c < image.channels; ++c) {
      for (int dy = 0; dy < 3; ++dy) {
        const float* source = image.row(c, mirrored(y + dy - 1, image.rows));
        std::copy_n(source, cols, &rows[dy * stride + 1]);
        rows[dy * stride] = source[mirrored(-1, cols)];
        rows[dy * stride + cols + 1] = source[mirrored(cols, cols)];
      }
      for (Index x = 0; x < cols; x += kLanes) {
        const auto at = [&](int dy, int dx) { return load(&rows[dy * stride + x + dx]); };
        Floats v[8] = {at(0, 1), at(1, 0), at(1, 2), at(2, 1),
                       at(0, 0), at(0, 2), at(2, 0), at(2, 2)};
        sort_four(v), sort_four(v + 4);
        const Floats sides = (v[1] + v[2] - v[5] - v[6]) / 2;
        merge_fours(v);
        const Floats pixel = at(1, 1), median = (v[3] + v[4]) / 2, height = pixel - median;
        const Floats excess = max(pixel - v[6], v[1] - pixel) - (v[6] - v[1]) / 2;
        Floats result = pixel;
        unsigned suspects =
            lane_bits((excess > 0) & (sides * height < kSidesOfAStar * height * height));
        for (; suspects; suspects &= suspects - 1) {
          const int lane = __builtin_ctz(suspects);
          if (excess[lane] > margin.at(c, median[lane])) result[lane] = median[lane];
        }
        store_first(out.row(c, y) + x, result, cols - x);
      }
    }
  });
}

}  // namespace noisecurve
