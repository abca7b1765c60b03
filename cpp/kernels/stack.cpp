#include "kernels/stack.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

namespace noisecurve {
namespace {

template <typename Pixel>
void write_row(const Plane& plane, Index y, const float* change, const TargetPlane& target,
               Pixel* __restrict scratch) {
  using Real = std::conditional_t<std::is_same_v<Pixel, double>, double, float>;
  const char* source = plane.data + y * plane.row_stride;
  char* out = target.data + y * target.row_stride;
  const Index cols = plane.cols, source_step = plane.col_stride, out_step = target.col_stride;
  const Real unit = static_cast<Real>(1 / plane.scale);
  for (Index x = 0; x < cols; ++x) {
    std::memcpy(scratch + x, source + x * source_step, sizeof(Pixel));
  }
  for (Index x = 0; x < cols; ++x) {
    const Real value = scratch[x] + (change[x] == change[x] ? change[x] : 0) * unit;
    if constexpr (std::is_integral_v<Pixel>) {
      constexpr Real top = std::numeric_limits<Pixel>::max();
      scratch[x] = static_cast<int>((value > 0 ? (value < top ? value : top) : 0) + 0.5f);
    } else {
      scratch[x] = value;
    }
  }
  for (Index x = 0; x < cols; ++x) std::memcpy(out + x * out_step, scratch + x, sizeof(Pixel));
}

}  // namespace

void read_mixed(const std::vector<Plane>& planes, const float* mixing, int threads,
                const MutableStack& out) {
  const Index channels = out.channels, cols = out.cols;
  for_each_row(out.rows, threads, [&, row = std::vector<float>(cols)](Index y) mutable {
    for (Index k = 0; k < channels; ++k) std::fill_n(out.row(k, y), cols, 0.0f);
    for (Index c = 0; c < channels; ++c) {
      planes[c].read_row(y, 0, cols, row.data());
      for (Index k = 0; k < channels; ++k) {
        add_scaled(row.data(), mixing[k * channels + c], cols, out.row(k, y));
      }
    }
  });
}

void write_unmixed(const std::vector<Plane>& planes, const float* mixing, const Stack& result,
                   int threads, const std::vector<TargetPlane>& targets) {
  const Index channels = result.channels, cols = result.cols;
  const auto write = [&, before = std::vector<float>(cols), change = std::vector<float>(cols),
                      scratch = std::vector<char>(cols * sizeof(double))](Index y) mutable {
    for (Index c = 0; c < channels; ++c) {
      std::fill(change.begin(), change.end(), 0.0f);
      for (Index k = 0; k < channels; ++k) {
        add_scaled(result.row(k, y), mixing[k * channels + c], cols, change.data());
      }
      planes[c].read_row(y, 0, cols, before.data());
      add_scaled(before.data(), -1, cols, change.data());
      const auto write_as = [&](auto pixel) {
        write_row(planes[c], y, change.data(), targets[c],
                  reinterpret_cast<decltype(pixel)*>(scratch.data()));
      };
      switch (planes[c].type) {
        case PixelType::kUint8:
          write_as(std::uint8_t{});
          break;
        case PixelType::kUint16:
          write_as(std::uint16_t{});
          break;
        case PixelType::kFloat32:
          write_as(float{});
          break;
        case PixelType::kFloat64:
          write_as(double{});
          break;
      }
    }
  };
  for_each_row(result.rows, threads, write);
}

}  // namespace noisecurve
