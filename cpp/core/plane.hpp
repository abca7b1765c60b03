// A read-only view of one channel, in whatever type and layout it is stored. Kernels read it a row
// at a time as floats, so none is a template on the pixel type and nothing is copied whole.
#pragma once

#include <cstddef>
#include <cstdint>

namespace noisecurve {

using Index = std::ptrdiff_t;

enum class PixelType { kUint8, kUint16, kFloat32, kFloat64 };

struct Plane {
  const char* data = nullptr;
  PixelType type = PixelType::kFloat32;
  Index rows = 0, cols = 0;
  Index row_stride = 0, col_stride = 0;  // in bytes, of any sign

  const char* valid = nullptr;  // optional: zero at the pixels to ignore
  Index valid_row_stride = 0, valid_col_stride = 0;

  double offset = 0, scale = 1;

  // Writes (value - offset) * scale for `count` pixels from (row, col), which must lie inside.
  // Ignored and infinite pixels become NaN, which spreads to every statistic that touches them.
  void read_row(Index row, Index col, Index count, float* out) const;

  // The same for a rectangle, with `out_stride` floats between its rows.
  void read_tile(Index row, Index col, Index height, Index width, float* out,
                 Index out_stride) const;

  // The same for a rectangle that may reach outside the plane, which is mirrored about its edges
  // as by NumPy's "symmetric" padding.
  void read_mirrored_tile(Index row, Index col, Index height, Index width, float* out,
                          Index out_stride) const;

  // Starts loading a few pixels, which may lie below or beyond the plane. Called amid a kernel's
  // arithmetic for a row that it will read next, this hides the wait for memory.
  void prefetch(Index row, Index col, Index count) const {
    if (row >= rows || col_stride <= 0 || col_stride > 16) return;
    const Index end = col + count < cols ? col + count : cols;
    for (Index at = col * col_stride; at < end * col_stride; at += 64) {
      __builtin_prefetch(data + row * row_stride + at, 0, 2);
      asm volatile("");  // GCC drops a loop that only prefetches.
    }
    if (valid && col < cols)
      __builtin_prefetch(valid + row * valid_row_stride + col * valid_col_stride, 0, 2);
  }
};

// A view of contiguous floats.
inline Plane float_plane(const float* values, Index rows, Index cols) {
  const Index size = sizeof(float);
  return {
      reinterpret_cast<const char*>(values), PixelType::kFloat32, rows, cols, cols * size, size};
}

}  // namespace noisecurve
