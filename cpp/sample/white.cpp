#include "sample/white.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "sample/private/variates.hpp"

namespace noisecurve {
namespace {

using namespace variates;

constexpr Index kPiece = 2048;  // pixels of a row at a time
constexpr Index kPixelsPerTask = 1 << 15;
enum Stream { kShotAndRead, kUniforms, kSensitivity };

// Turns signals above black into readings above black, a vector at a time.
class Reader {
 public:
  Reader(const Readout& sensor, std::uint64_t key) : sensor_(sensor), key_(key) {}

  void read(std::uint32_t line, Index first, Index count, float row_offset,
            const float* column_offsets, float* values) const {
    const float gain = sensor_.gain, per_count = gain > 0 ? 1 / gain : 0, prnu = sensor_.prnu;
    const float scale = sensor_.read_scale, shape = sensor_.read_shape, step = sensor_.step;
    // The stored values are multiples of the step, and the black level need not be one.
    const float phase = step > 0 ? std::fmod(sensor_.black, sensor_.step) : 0;
    const float lowest = sensor_.lowest - sensor_.black, highest = sensor_.highest - sensor_.black;
    for (Index x = 0; x < count; x += kLanes) {
      const auto bits = [&](Stream which) {
        return random_bits(stream(key_, which), line, first + x);
      };
      const Floats signal = load(values + x);
      const Ints finite = abs(signal) < INFINITY;
      // What lies below black is no light: it passes as an offset.
      Floats light = finite ? max(signal, Floats{}) : 0;
      Floats value = signal - light;
      if (prnu > 0) light *= max(1 + prnu * normal_pair(bits(kSensitivity)).first, Floats{});
      const NormalPair normal = normal_pair(bits(kShotAndRead));
      const Floats mean = light * per_count;
      const Ints few = mean < kFewElectrons;
      const bool counts_few = gain > 0 && any(few), has_tails = shape == shape;
      const Bits uniforms = counts_few || has_tails ? bits(kUniforms) : Bits{};
      if (gain > 0) {
        Floats electrons = poisson_of_many(few ? kFewElectrons : mean, normal.first);
        if (counts_few)
          electrons = few ? poisson_of_few(few ? mean : 0, uniform(uniforms.first)) : electrons;
        light = electrons * gain;
      }
      value += light + scale * (has_tails ? tukey_lambda(uniforms.second, shape) : normal.second);
      value += row_offset + load_first(column_offsets + first + x, count - x, 0);
      if (step > 0) value = nearest((value + phase) / step) * step - phase;
      value = min(max(value, broadcast(lowest)), broadcast(highest));
      store(values + x, finite ? value : signal);
    }
  }

 private:
  const Readout& sensor_;
  const std::uint64_t key_;
};

// Calls `each(pixel, x)` along a row. The usual strides get loops of their own, which vectorise.
template <typename Real, typename Each>
void along(char* start, Index stride, Index count, Each each) {
  Real* pixels = reinterpret_cast<Real*>(start);
  const Index apart = stride / Index{sizeof(Real)};
  if (apart == 1) {
    for (Index x = 0; x < count; ++x) each(pixels[x], x);
  } else if (apart == 2) {
    for (Index x = 0; x < count; ++x) each(pixels[2 * x], x);
  } else {
    for (Index x = 0; x < count; ++x) each(pixels[x * apart], x);
  }
}

template <typename Real>
void read_frames(const Frames& frames, const Readout& sensor, const float* row_offsets,
                 const float* column_offsets, std::uint64_t key, int threads) {
  const Index per_line = ceil_div(frames.cols, kPiece);
  const Index pieces = frames.count * frames.rows * per_line;
  const Index per_task = kPixelsPerTask / std::clamp<Index>(frames.cols, 1, kPiece);
  const Reader reader(sensor, key);
  const Real unit = sensor.unit, black = sensor.black - sensor.origin;
  parallel_workers(ceil_div(pieces, per_task), threads, [&] {
    return [&, unit, black, buffer = Buffer<float>(kPiece)](Index task) mutable {
      float* values = buffer.data();
      for (Index i = task * per_task; i < std::min(pieces, (task + 1) * per_task); ++i) {
        const Index line = i / per_line, first = i % per_line * kPiece, frame = line / frames.rows;
        const Index count = std::min(kPiece, frames.cols - first);
        char* start = frames.data + frame * frames.frame_stride +
                      line % frames.rows * frames.row_stride + first * frames.col_stride;
        along<Real>(start, frames.col_stride, count,
                    [=](Real& pixel, Index x) { values[x] = pixel * unit - black; });
        reader.read(line, first, count, row_offsets[line], column_offsets + frame * frames.cols,
                    values);
        along<Real>(start, frames.col_stride, count,
                    [=](Real& pixel, Index x) { pixel = (values[x] + black) / unit; });
      }
    };
  });
}

}  // namespace

void fill_normal(std::uint64_t key, Index count, int threads, float* out) {
  constexpr Index kHalf = kPixelsPerTask / 2;
  parallel_for(ceil_div(count, kPixelsPerTask), threads, [&](Index task) {
    const Index first = task * kPixelsPerTask, size = std::min(kPixelsPerTask, count - first);
    for (Index x = 0; x < std::min(size, kHalf); x += kLanes) {
      const NormalPair normal = normal_pair(random_bits(key, task, x));
      store_first(out + first + x, normal.first, size - x);
      if (kHalf + x < size) store_first(out + first + kHalf + x, normal.second, size - kHalf - x);
    }
  });
}

void read_out(const Frames& frames, const Readout& sensor, const float* row_offsets,
              const float* column_offsets, std::uint64_t key, int threads) {
  const auto read = frames.is_double ? read_frames<double> : read_frames<float>;
  read(frames, sensor, row_offsets, column_offsets, key, threads);
}

}  // namespace noisecurve
