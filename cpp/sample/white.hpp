// Noise that is independent from pixel to pixel. It depends on the key, and not on the threads.
#pragma once

#include <cstdint>

#include "core/plane.hpp"

namespace noisecurve {

// Standard normal values.
void fill_normal(std::uint64_t key, Index count, int threads, float* out);

// A sensor from light to stored value. All but `prnu` and `read_shape` are in counts.
struct Readout {
  double gain, black;
  double prnu;
  double read_scale;  // of a standard normal or Tukey-lambda value
  double read_shape;  // Tukey's lambda, or NaN for normal noise
  double step;        // of the rounding; 0 for none
  double lowest, highest;
  double unit, origin;  // the caller's value v stands for v * unit + origin counts
};

// The frames of one channel, in float32 or float64. Strides are in bytes.
struct Frames {
  char* data;
  bool is_double;
  Index count, rows, cols;
  Index frame_stride, row_stride, col_stride;
};

// Replaces clean values by what the sensor reads. Each frame has `rows` row offsets and `cols`
// column offsets, in counts. Values that are not finite stay as they are.
void read_out(const Frames& frames, const Readout& sensor, const float* row_offsets,
              const float* column_offsets, std::uint64_t key, int threads);

}  // namespace noisecurve
