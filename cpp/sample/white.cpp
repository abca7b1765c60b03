#include "sample/white.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "sample/private/variates.hpp"

namespace noisecurve {
namespace {

using namespace variates;

constexpr Index kPiece = 1024;  // pixels of a row at a time
constexpr Index kPixelsPerTask = 1 << 15;
enum Stream { kShotAndRead, kUniforms, kSensitivity };

// Turns signals above black into readings above black. Each stage is a short loop of its own over
// a piece of a row, so that the processor can overlap the long waits of successive vectors.
class Reader {
 public:
  Reader(const Readout& sensor, std::uint64_t key)
      : sensor_(sensor),
        key_(key),
        light_(kVectors),
        shot_(kVectors),
        read_(kVectors),
        bits_(kVectors) {}

  void read(std::uint32_t line, Index first, Index count, float row_offset,
            const float* column_offsets, float* values) {
    const Index vectors = ceil_div(count, kLanes);
    const auto draw = [&](Stream which) {
      fill_bits(stream(key_, which), line, first, count, bits_.data());
    };
    Floats *light = light_.data(), *shot = shot_.data(), *read = read_.data();
    const Bits* bits = bits_.data();
    const float gain = sensor_.gain, prnu = sensor_.prnu, shape = sensor_.read_shape;
    for (Index i = 0; i < vectors; ++i) light[i] = light_in(load(values + i * kLanes));
    if (prnu > 0) {
      draw(kSensitivity);
      for (Index i = 0; i < vectors; ++i)
        light[i] *= max(1 + prnu * normal_pair(bits[i]).first, Floats{});
    }
    draw(kShotAndRead);
    Floats dimmest = broadcast(INFINITY);
    for (Index i = 0; i < vectors; ++i) {
      const NormalPair normal = normal_pair(bits[i]);
      shot[i] = normal.first, read[i] = normal.second;
      dimmest = min(light[i], dimmest);
    }
    const bool has_tails = shape == shape;
    if (has_tails || any(dimmest < 2 * kFewElectrons * gain)) draw(kUniforms);
    if (gain > 0) count_electrons(vectors, gain);
    if (has_tails) {
      for (Index i = 0; i < vectors; ++i) read[i] = tukey_lambda(bits[i].second, shape);
    }
    convert(count, row_offset, column_offsets + first, values);
  }

 private:
  static constexpr Index kVectors = kPiece / kLanes;

  // What lies below black is no light: it passes as an offset.
  static Floats light_in(Floats signal) { return signal < INFINITY ? max(signal, Floats{}) : 0; }

  void count_electrons(Index vectors, float gain) {
    const float per_count = 1 / gain;
    for (Index i = 0; i < vectors; ++i) {
      const Floats mean = light_[i] * per_count;
      const Ints few = mean < kFewElectrons;
      Floats electrons{};
      if (any(~few)) electrons = poisson_of_many(few ? kFewElectrons : mean, shot_[i]);
      if (any(few))
        electrons = few ? poisson_of_few(few ? mean : 0, uniform(bits_[i].first)) : electrons;
      light_[i] = electrons * gain;
    }
  }

  void convert(Index count, float row_offset, const float* column_offsets, float* values) const {
    const float scale = sensor_.read_scale, step = sensor_.step, per_step = step > 0 ? 1 / step : 0;
    // The stored values are multiples of the step, and the black level need not be one.
    const float phase = step > 0 ? std::fmod(sensor_.black, sensor_.step) : 0;
    const float lowest = sensor_.lowest - sensor_.black, highest = sensor_.highest - sensor_.black;
    for (Index x = 0; x < count; x += kLanes) {
      const Floats signal = load(values + x);
      Floats value = signal - light_in(signal) + light_[x / kLanes] + scale * read_[x / kLanes];
      value += row_offset + load_first(column_offsets + x, count - x, 0);
      if (step > 0) value = nearest((value + phase) * per_step) * step - phase;
      value = min(max(value, broadcast(lowest)), broadcast(highest));
      store(values + x, abs(signal) < INFINITY ? value : signal);
    }
  }

  const Readout& sensor_;
  const std::uint64_t key_;
  Buffer<Floats> light_, shot_, read_;
  Buffer<Bits> bits_;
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
  const Real unit = sensor.unit, black = sensor.black - sensor.origin;
  parallel_workers(ceil_div(pieces, per_task), threads, [&] {
    return [&, unit, black, reader = Reader(sensor, key),
            buffer = Buffer<float>(kPiece)](Index task) mutable {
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
    Bits bits[kAbreast];
    for (Index x = 0; x < std::min(size, kHalf); x += kLanes) {
      if (x / kLanes % kAbreast == 0) fill_bits(key, task, x, 1, bits);
      const NormalPair normal = normal_pair(bits[x / kLanes % kAbreast]);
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
