#include "denoise/mixing.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "denoise/pyramid.hpp"

namespace noisecurve {
namespace {

// The weighted sum over channels of row `y`. The weights are `stride` apart.
void combine(const Stack& stack, Index y, const float* weights, Index stride,
             float* __restrict out) {
  std::fill_n(out, stack.cols, 0.0f);
  for (Index c = 0; c < stack.channels; ++c) {
    add_scaled(stack.row(c, y), weights[c * stride], stack.cols, out);
  }
}

template <typename Pixel>
void write_row(Plane plane, Index y, const float* result, const TargetPlane& target,
               float* __restrict before, Pixel* __restrict pixels) {
  using Real = std::conditional_t<std::is_same_v<Pixel, double>, double, float>;
  constexpr int kSize = sizeof(Pixel);
  const char* source = plane.data + y * plane.row_stride;
  const Index cols = plane.cols;
  specialised<kSize, 2 * kSize, 3 * kSize>(plane.col_stride, [&](auto step) {
    for (Index x = 0; x < cols; ++x) std::memcpy(pixels + x, source + x * step, kSize);
  });
  // The copy reads faster than the plane.
  plane.data = reinterpret_cast<const char*>(pixels);
  plane.row_stride = 0;
  plane.col_stride = kSize;
  plane.read_row(y, 0, cols, before);
  const Real unit = static_cast<Real>(1 / plane.scale);
  for (Index x = 0; x < cols; ++x) {
    const float change = result[x] - before[x];
    const Real value = pixels[x] + (std::isnan(change) ? 0 : change) * unit;
    if constexpr (std::is_integral_v<Pixel>) {
      constexpr Real top = std::numeric_limits<Pixel>::max();
      pixels[x] = static_cast<int>((value > 0 ? (value < top ? value : top) : 0) + 0.5f);
    } else {
      pixels[x] = value;
    }
  }
  char* out = target.data + y * target.row_stride;
  const Index step = target.col_stride;
  if (step == kSize) {
    std::memcpy(out, pixels, cols * kSize);
  } else {
#pragma GCC unroll 8
    for (Index x = 0; x < cols; ++x) std::memcpy(out + x * step, pixels + x, kSize);
  }
}

}  // namespace

void read_mixed(const std::vector<Plane>& planes, const float* mixing, int threads,
                const MutableStack& out) {
  const Index channels = out.channels, cols = out.cols;
  const bool gaps =
      std::any_of(planes.begin(), planes.end(), [](const Plane& p) { return p.valid; });
  if (gaps) {
    for_each_row(out.rows, threads, [&](Index y) {
      for (Index c = 0; c < channels; ++c) planes[c].read_row(y, 0, cols, out.row(c, y));
    });
    for (Index c = 0; c < channels; ++c) {
      if (planes[c].valid) fill_gaps(out.row(c, 0), out.rows, cols, threads);
    }
  }
  for_each_row(out.rows, threads, [&, rows = std::vector<float>(channels * cols)](Index y) mutable {
    for (Index c = 0; c < channels; ++c) {
      if (gaps) {
        std::copy_n(out.row(c, y), cols, &rows[c * cols]);
      } else {
        planes[c].read_row(y, 0, cols, &rows[c * cols]);
      }
    }
    for (Index k = 0; k < channels; ++k) {
      combine({rows.data(), channels, 1, cols}, 0, mixing + k * channels, 1, out.row(k, y));
    }
  });
}

void write_unmixed(const std::vector<Plane>& planes, const float* mixing, const Stack& result,
                   int threads, const std::vector<TargetPlane>& targets) {
  const Index channels = result.channels, cols = result.cols;
  const auto write = [&, before = std::vector<float>(cols), after = std::vector<float>(cols),
                      scratch = std::vector<char>(cols * sizeof(double))](Index y) mutable {
    for (Index c = 0; c < channels; ++c) {
      combine(result, y, mixing + c, channels, after.data());
      const auto write_as = [&](auto pixel) {
        write_row(planes[c], y, after.data(), targets[c], before.data(),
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
