#include "sample/correlated.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "sample/private/fft.hpp"
#include "sample/private/variates.hpp"

namespace noisecurve {
namespace {

using namespace simd;
using fft::Complex;

// The sum of one clamped ramp for each interval, which needs no search and no gather.
class RampSum {
 public:
  explicit RampSum(const Ramps& ramps) : knots_(ramps.knots), count_(knots_.size()) {
    for (std::size_t i = 0; i < ramps.values.size(); ++i) {
      const std::size_t k = i % count_;
      const float width = k ? knots_[k] - knots_[k - 1] : 0;
      const float slope = width > 0 ? (ramps.values[i] - ramps.values[i - 1]) / width : 0;
      terms_.push_back(k ? slope : ramps.values[i]);
    }
  }

  // For two vectors at once, which hides the latency of the sums.
  template <int kFunctions>
  void evaluate(const Floats (&at)[2], Floats (&out)[kFunctions][2]) const {
    for (int f = 0; f < kFunctions; ++f) out[f][0] = out[f][1] = broadcast(terms_[f * count_]);
    for (std::size_t k = 1; k < count_; ++k) {
      const Floats low = broadcast(knots_[k - 1]), high = broadcast(knots_[k]);
      for (int v = 0; v < 2; ++v) {
        const Floats along = min(max(at[v], low), high) - low;
        for (int f = 0; f < kFunctions; ++f) out[f][v] += terms_[f * count_ + k] * along;
      }
    }
  }

 private:
  std::vector<float> knots_, terms_;
  std::size_t count_;
};

// The tiles along one side of an image. The image lies clear of the first and last tiles' outer
// fades, so the transform's wrapping around does not relate its opposite edges.
struct Axis {
  Axis(Index length, Tiling tiling)
      : length(length),
        step(tiling.side - tiling.overlap),
        count(ceil_div(length + tiling.overlap, step)),
        lead(tiling.overlap) {}

  Index start(Index tile) const { return tile * step - lead; }

  Index length, step, count, lead;
};

// The squares of two overlapping fades add to one. Flat ends keep them from spreading the spectrum.
std::vector<float> window_of(Tiling tiling) {
  constexpr double kQuarterTurn = 1.5707963267948966;
  std::vector<float> window(tiling.side, 1.0f);
  for (Index i = 0; i < tiling.overlap; ++i) {
    const double ramp = std::sin(kQuarterTurn * (i + 0.5) / tiling.overlap);
    window[i] = window[tiling.side - 1 - i] = std::sin(kQuarterTurn * ramp * ramp);
  }
  return window;
}

struct Place {
  Index image, top, left;
};

struct Job {
  const float* intensity;
  float* noise;
  Index rows, cols, side;
  const std::vector<ChannelShape>& channels;
  const float* mixing;
  std::uint64_t key;
  fft::Transform transform;
  std::vector<float> window;
  std::vector<RampSum> blends, variances;
};

// Draws two tiles at a time: the real and imaginary parts of a transform are independent.
class TileDrawer {
 public:
  explicit TileDrawer(const Job& job)
      : job_(job),
        side_(job.side),
        vectors_(side_ * side_ / kLanes),
        sources_(job.mixing ? job.channels.size() : 1),
        white_(sources_ * vectors_),
        mixed_(job.mixing ? vectors_ : 0),
        fields_(kMostShapes * vectors_),
        strip_(side_),
        row_(side_ + 2 * kLanes),
        bits_(side_ / kLanes + variates::kAbreast) {}

  void draw(Index number, const Place* places, int count) {
    const Index channels = job_.channels.size();
    for (Index c = 0; c < channels; ++c) {
      if (c == 0 || !job_.mixing) {
        for (Index s = 0; s < sources_; ++s) fill_white(number * channels + c + s, s);
      }
      const Complex* waves = job_.mixing ? mix(c) : white_.data();
      const ChannelShape& channel = job_.channels[c];
      for (int shape = 0; shape < channel.shapes; ++shape) {
        const float* amplitude = channel.amplitudes + shape * side_ * side_;
        const auto term = [&](Index i) { return waves[i] * load(amplitude + in_table(i)); };
        fft::transform_tile(job_.transform, side_, term, strip_.data(), &fields_[shape * vectors_]);
      }
      constexpr decltype(&TileDrawer::add<1>) kAdders[kMostShapes] = {
          &TileDrawer::add<1>, &TileDrawer::add<2>, &TileDrawer::add<3>, &TileDrawer::add<4>};
      for (int i = 0; i < count; ++i)
        (this->*kAdders[channel.shapes - 1])(c, places[i], i ? &Complex::imag : &Complex::real);
    }
  }

 private:
  // From a vector of a tile in strips to its place in a table of whole rows.
  Index in_table(Index i) const {
    return (i & (side_ - 1)) * side_ + (i >> __builtin_ctzll(side_)) * kLanes;
  }

  void fill_white(Index line, Index source) {
    for (Index row = 0; row < side_; ++row) {
      variates::fill_bits(job_.key, line, row * side_, side_, bits_.data());
      for (Index strip = 0; strip < side_ / kLanes; ++strip) {
        const auto normal = variates::normal_pair(bits_[strip]);
        white_[source * vectors_ + strip * side_ + row] = {normal.first, normal.second};
      }
    }
  }

  const Complex* mix(Index channel) {
    const float* weights = job_.mixing + channel * sources_ * side_ * side_;
    // In the order of the tables, which are the larger part of what is read.
    for (Index row = 0; row < side_; ++row) {
      for (Index i = row; i < vectors_; i += side_) {
        Complex total{};
        for (Index s = 0; s < sources_; ++s)
          total =
              total + white_[s * vectors_ + i] * load(weights + s * side_ * side_ + in_table(i));
        mixed_[i] = total;
      }
    }
    return mixed_.data();
  }

  template <int kShapes>
  void add(Index channel, Place place, Floats Complex::* part) {
    const Index left = std::max<Index>(-place.left, 0), top = std::max<Index>(-place.top, 0);
    const Index right = std::min(side_, job_.cols - place.left);
    const Index bottom = std::min(side_, job_.rows - place.top);
    const Index plane = place.image * job_.channels.size() + channel;
    float* row = row_.data();
    for (Index y = top; y < bottom; ++y) {
      const Index first = (plane * job_.rows + place.top + y) * job_.cols + place.left + left;
      std::copy_n(job_.intensity + first, right - left, row + left);
      for (Index x = left / kLanes * kLanes; x < right; x += 2 * kLanes) {
        const Floats at[2] = {load(row + x), load(row + x + kLanes)};
        Floats blend[kShapes][2], variance[1][2];
        job_.blends[channel].evaluate(at, blend);
        job_.variances[channel].evaluate(at, variance);
        for (int v = 0; v < 2 && x + v * kLanes < right; ++v) {
          Floats total{}, norm{};
          for (int shape = 0; shape < kShapes; ++shape) {
            const Complex& field = fields_[shape * vectors_ + (x / kLanes + v) * side_ + y];
            total += blend[shape][v] * (field.*part);
            norm += blend[shape][v] * blend[shape][v];
          }
          const Floats fade = job_.window[y] * load(&job_.window[x + v * kLanes]);
          const Floats sigma = variates::sqrt(max(variance[0][v], Floats{}) / norm);
          store(row + x + v * kLanes, total * fade * sigma);
        }
      }
      float* noise = job_.noise + first;
      for (Index x = 0; x < right - left; ++x) noise[x] += row[left + x];
    }
  }

  const Job& job_;
  const Index side_, vectors_, sources_;
  Buffer<Complex> white_, mixed_, fields_, strip_;
  Buffer<float> row_;
  Buffer<variates::Bits> bits_;
};

}  // namespace

void draw_correlated(const float* intensity, Index images, Index rows, Index cols,
                     const std::vector<ChannelShape>& channels, const float* mixing, Tiling tiling,
                     std::uint64_t key, int threads, float* noise) {
  Job job{intensity,
          noise,
          rows,
          cols,
          tiling.side,
          channels,
          mixing,
          key,
          fft::Transform(tiling.side),
          window_of(tiling),
          {},
          {}};
  for (const ChannelShape& channel : channels) {
    job.blends.emplace_back(channel.blend);
    job.variances.emplace_back(channel.variance);
  }
  const Axis down(rows, tiling), across(cols, tiling);
  // The tiles of one phase do not touch, and the phases add to a pixel in a fixed order.
  Index drawn = 0;
  for (int phase = 0; phase < 4; ++phase) {
    std::vector<Place> places;
    for (Index image = 0; image < images; ++image) {
      for (Index i = phase / 2; i < down.count; i += 2) {
        for (Index j = phase % 2; j < across.count; j += 2)
          places.push_back({image, down.start(i), across.start(j)});
      }
    }
    const Index count = places.size(), pairs = ceil_div(count, 2);
    parallel_workers(pairs, threads, [&] {
      return [&, drawer = TileDrawer(job)](Index pair) mutable {
        drawer.draw(drawn + pair, &places[2 * pair], std::min<Index>(count - 2 * pair, 2));
      };
    });
    drawn += pairs;
  }
}

}  // namespace noisecurve
