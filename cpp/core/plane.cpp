#include "core/plane.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "core/simd/unpack.hpp"

namespace noisecurve {
namespace {

constexpr float kNaN = std::numeric_limits<float>::quiet_NaN();

// A step known at compile time lets the loop vectorise; kStep = 0 takes it from `stride`.
template <typename Pixel, int kStep>
inline void convert(const char* __restrict source, Index stride, Index count, const Plane& plane,
                    float* __restrict out) {
  using Real = std::conditional_t<std::is_same_v<Pixel, double>, double, float>;
  const Real offset = static_cast<Real>(plane.offset), scale = static_cast<Real>(plane.scale);
  if (kStep) stride = kStep * sizeof(Pixel);
  for (Index x = 0; x < count; ++x) {
    Pixel pixel;
    std::memcpy(&pixel, source + x * stride, sizeof pixel);
    const float value = static_cast<float>((static_cast<Real>(pixel) - offset) * scale);
    out[x] = std::is_integral_v<Pixel> || std::abs(value) < INFINITY ? value : kNaN;
  }
}

template <typename Pixel>
void convert_tile(const Plane& plane, const char* source, Index height, Index width, float* out,
                  Index out_stride) {
  constexpr Index size = sizeof(Pixel);
  const Index stride = plane.col_stride;
  for (Index y = 0; y < height; ++y, source += plane.row_stride, out += out_stride) {
    switch (stride) {
      case size:
        convert<Pixel, 1>(source, stride, width, plane, out);
        break;
      case 2 * size:
        convert<Pixel, 2>(source, stride, width, plane, out);
        break;
      case 3 * size:
        convert<Pixel, 3>(source, stride, width, plane, out);
        break;
      case 4 * size:
        convert<Pixel, 4>(source, stride, width, plane, out);
        break;
      default:
        convert<Pixel, 0>(source, stride, width, plane, out);
    }
  }
}

void blank_ignored(const char* __restrict valid, Index stride, Index count, float* __restrict out) {
  if (stride == 1) {
    for (Index x = 0; x < count; ++x) out[x] = valid[x] ? out[x] : kNaN;
  } else {
    for (Index x = 0; x < count; ++x) out[x] = valid[x * stride] ? out[x] : kNaN;
  }
}

#if defined(__AVX2__)
// The usual layouts of integer pixels, and their mask, in one pass. False for any other.
bool read_unpacked(const Plane& plane, Index row, Index col, Index height, Index width, float* out,
                   Index out_stride) {
  using namespace simd;
  const int size = plane.type == PixelType::kUint8 ? 1 : plane.type == PixelType::kUint16 ? 2 : 0;
  const Index stride = plane.col_stride, flag_stride = plane.valid ? plane.valid_col_stride : 1;
  if (!size || !Unpacker::supports(stride) || !Unpacker::supports(flag_stride)) return false;
  const Unpacker pixels(size, stride), flags(1, flag_stride);
  const float offset = static_cast<float>(plane.offset), scale = static_cast<float>(plane.scale);
  // No load goes past the row's last pixel.
  const Index last = plane.cols - 1 - col;
  const Index unchecked = std::min<Index>(width - kLanes + 1, last - Index{sizeof(Ints)});
  for (Index y = row; y < row + height; ++y, out += out_stride) {
    const char* source = plane.data + y * plane.row_stride + col * stride;
    const char* valid =
        plane.valid ? plane.valid + y * plane.valid_row_stride + col * flag_stride : nullptr;
    const auto read = [&](Index x, Index pixel_bytes, Index flag_bytes) {
      const Ints stored = pixels(source + x * stride, pixel_bytes);
      const Floats value = (__builtin_convertvector(stored, Floats) - offset) * scale;
      if (!valid) return value;
      return flags(valid + x * flag_stride, flag_bytes) != 0 ? value : kNaN;
    };
    Index x = 0;
    for (; x < unchecked; x += kLanes) store(out + x, read(x, sizeof(Ints), sizeof(Ints)));
    for (; x < width; x += kLanes) {
      const Floats value = read(x, (last - x) * stride + size, (last - x) * flag_stride + 1);
      store_first(out + x, value, width - x);
    }
  }
  return true;
}
#endif

Index mirror(Index position, Index size) {
  const Index folded = (position % (2 * size) + 2 * size) % (2 * size);
  return folded < size ? folded : 2 * size - 1 - folded;
}

}  // namespace

void Plane::read_row(Index row, Index col, Index count, float* out) const {
  read_tile(row, col, 1, count, out, 0);
}

void Plane::read_tile(Index row, Index col, Index height, Index width, float* out,
                      Index out_stride) const {
#if defined(__AVX2__)
  if (read_unpacked(*this, row, col, height, width, out, out_stride)) return;
#endif
  const char* source = data + row * row_stride + col * col_stride;
  switch (type) {
    case PixelType::kUint8:
      convert_tile<std::uint8_t>(*this, source, height, width, out, out_stride);
      break;
    case PixelType::kUint16:
      convert_tile<std::uint16_t>(*this, source, height, width, out, out_stride);
      break;
    case PixelType::kFloat32:
      convert_tile<float>(*this, source, height, width, out, out_stride);
      break;
    case PixelType::kFloat64:
      convert_tile<double>(*this, source, height, width, out, out_stride);
      break;
  }
  for (Index y = 0; valid && y < height; ++y) {
    blank_ignored(valid + (row + y) * valid_row_stride + col * valid_col_stride, valid_col_stride,
                  width, out + y * out_stride);
  }
}

void Plane::read_mirrored_tile(Index row, Index col, Index height, Index width, float* out,
                               Index out_stride) const {
  const Index first = std::clamp<Index>(-col, 0, width);
  const Index last = std::clamp<Index>(cols - col, first, width);
  for (Index y = 0; y < height; ++y, out += out_stride) {
    const Index source_row = mirror(row + y, rows);
    const auto fill = [&](Index x) {
      const Index source_col = mirror(col + x, cols), inside = source_col - col;
      if (inside >= first && inside < last) {
        out[x] = out[inside];
      } else {
        read_row(source_row, source_col, 1, out + x);
      }
    };
    if (last > first) read_row(source_row, col + first, last - first, out + first);
    for (Index x = 0; x < first; ++x) fill(x);
    for (Index x = last; x < width; ++x) fill(x);
  }
}

}  // namespace noisecurve
