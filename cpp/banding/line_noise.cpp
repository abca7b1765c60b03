#include "banding/line_noise.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <memory>

#include "core/parallel.hpp"
#include "core/select.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr float kNaN = std::numeric_limits<float>::quiet_NaN();
// A line's surroundings are the lines this far away, whose differences share no pixel with its own.
constexpr int kNearest = 3, kFarthest = 10, kFewestAround = 6;
constexpr Index kFewestLines = 24;
constexpr Index kBandRows = 192;  // a multiple of every length of run
constexpr double kMedianOfSquare = 0.4549;
// Lines beyond this chi-squared of two degrees are left out, which keeps this share of a variance.
constexpr double kLimit = 12, kKeptShare = 0.9851;
// Neighbouring second differences overlap: the sum of their squared correlations.
constexpr double kOverlap = 1.944;

// The means of runs of pixels along each line. One run's means lie together, in order of line.
class RunMeans {
 public:
  RunMeans(Index lines, Index line_length)
      : lines(lines),
        length(16 * std::clamp<Index>(line_length / 256, 1, 4)),
        runs(line_length / length),
        values_(new float[runs * lines]) {}

  float* of_run(Index run) const { return values_.get() + run * lines; }

  const Index lines, length, runs;

 private:
  std::unique_ptr<float[]> values_;
};

void average_band(const Plane& plane, Index first, const RunMeans& rows, const RunMeans& columns,
                  float* pixels, float* sums) {
  const Index width = round_up_to_lanes(plane.cols);
  const float row_share = 1.0f / rows.length, column_share = 1.0f / columns.length;
  std::fill_n(sums, width, 0.0f);
  for (Index y = first; y < std::min(first + kBandRows, plane.rows); ++y) {
    plane.read_row(y, 0, plane.cols, pixels);
    Index x = 0;
    for (Index run = 0; run < rows.runs; ++run) {
      plane.prefetch(y + 2, x, rows.length);
      Floats total{};
      for (const Index end = x + rows.length; x < end; x += kLanes) {
        const Floats value = load(pixels + x);
        total += value;
        store(sums + x, load(sums + x) + value);
      }
      rows.of_run(run)[y] = sum(total) * row_share;
    }
    for (; x < width; x += kLanes) store(sums + x, load(sums + x) + load(pixels + x));
    if ((y + 1) % columns.length == 0) {
      float* means = columns.of_run(y / columns.length);
      for (x = 0; x < plane.cols; ++x) means[x] = sums[x] * column_share;
      std::fill_n(sums, width, 0.0f);
    }
  }
}

// Each run's second differences across the lines, and their mean square in the surroundings. Where
// either is unknown, the first is zero and the second infinite.
struct Bends {
  Bends(const RunMeans& means, float highest)
      : stride(round_up_to_lanes(means.lines)),
        bend(new float[means.runs * stride]),
        energy(new float[means.runs * stride]) {
    std::vector<float> padded(stride + 2, kNaN);
    std::vector<float> squares(stride + 2 * kFarthest), counts(squares.size());
    for (Index run = 0; run < means.runs; ++run) {
      const float* mean = means.of_run(run);
      for (Index i = 0; i < means.lines; ++i) padded[i + 1] = mean[i] < highest ? mean[i] : kNaN;
      float *square = squares.data() + kFarthest, *count = counts.data() + kFarthest;
      for (Index i = 0; i < stride; i += kLanes) {
        const float* at = padded.data() + i;
        const Floats value = (load(at) + load(at + 2) - 2 * load(at + 1)) * (1 / std::sqrt(6.0f));
        store(&bend[run * stride + i], value);
        store(square + i, value == value ? value * value : 0);
        store(count + i, value == value ? broadcast(1) : 0);
      }
      for (Index i = 0; i < stride; i += kLanes) {
        Floats total{}, known{};
        for (int step = kNearest; step <= kFarthest; ++step) {
          total += load(square + i - step) + load(square + i + step);
          known += load(count + i - step) + load(count + i + step);
        }
        const Floats value = load(&bend[run * stride + i]);
        const Floats support = total > 0 ? known * load(count + i) : 0;
        store(&bend[run * stride + i], support >= kFewestAround ? value : 0);
        store(&energy[run * stride + i], support >= kFewestAround ? total / known : INFINITY);
      }
    }
  }

  const Index stride;
  std::unique_ptr<float[]> bend, energy;
};

// A line's offset as each of two parts of equal weight sees it, and their mean variance.
struct Parts {
  double first, second, spread;
};

std::vector<Parts> parts_of_lines(const RunMeans& means, float highest) {
  const Bends bends(means, highest);
  std::vector<Parts> lines;
  lines.reserve(means.lines);
  Buffer<float> weights(means.runs * kLanes);
  for (Index i = 0; i < bends.stride; i += kLanes) {
    const auto of_run = [&](const auto& values, Index run) {
      return load(&values[run * bends.stride + i]);
    };
    Floats whole{};
    for (Index run = 0; run < means.runs; ++run) {
      const Floats weight = 1 / of_run(bends.energy, run);
      store(&weights[run * kLanes], weight);
      whole += weight;
    }
    // Later rounds weigh down the runs that stand out from their own part, as at a short edge.
    Floats offset[2] = {}, spread{};
    for (int round = 0; round < 3; ++round) {
      Floats before{}, total[2] = {}, moment[2] = {};
      for (Index run = 0; run < means.runs; ++run) {
        const Floats bend = of_run(bends.bend, run);
        Floats weight = load(&weights[run * kLanes]);
        const Ints in_first = before + weight / 2 < whole / 2;
        before += weight;
        if (round) {
          const Floats miss = bend - (in_first ? offset[0] : offset[1]);
          weight = 1 / (of_run(bends.energy, run) + miss * miss / 4);
        }
        const Floats shares[2] = {in_first ? weight : 0, in_first ? 0 : weight};
        for (int part = 0; part < 2; ++part) {
          total[part] += shares[part];
          moment[part] += shares[part] * bend;
        }
      }
      for (int part = 0; part < 2; ++part) offset[part] = moment[part] / total[part];
      if (!round) spread = (1 / total[0] + 1 / total[1]) / 2;
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      if (std::isfinite(offset[0][lane] + offset[1][lane] + spread[lane]) && spread[lane] > 0)
        lines.push_back({offset[0][lane], offset[1][lane], spread[lane]});
    }
  }
  return lines;
}

double half_square(double value) { return value * value / 2; }

// The variance of normal values, from the median of their squares.
template <typename Square>
double robust_variance(const std::vector<Parts>& lines, Square square) {
  std::vector<double> squares(lines.size());
  std::transform(lines.begin(), lines.end(), squares.begin(), square);
  double* middle = squares.data() + squares.size() / 2;
  select(squares.data(), middle, squares.data() + squares.size(), std::less<double>());
  return *middle / kMedianOfSquare;
}

LineNoise covariance_of(const std::vector<Parts>& lines) {
  if (static_cast<Index>(lines.size()) < kFewestLines) return {kNaN, kNaN, kNaN};
  const auto together = [](const Parts& line) { return half_square(line.first + line.second); };
  const auto apart = [](const Parts& line) { return half_square(line.first - line.second); };
  const double per_spread =
      robust_variance(lines, [&](const Parts& line) { return apart(line) / line.spread; });
  if (!(per_spread > 0)) return {kNaN, kNaN, kNaN};
  LineNoise found{(robust_variance(lines, together) - robust_variance(lines, apart)) / 2, 0, 0};
  std::vector<double> weights(lines.size());
  const auto product = [](const Parts& line) { return line.first * line.second / kKeptShare; };
  double total = 0;
  for (int round = 0; round < 3; ++round) {
    const double shared = std::max(found.variance, 0.0);
    double moment = total = 0;
    for (std::size_t i = 0; i < lines.size(); ++i) {
      const double own = per_spread * lines[i].spread, both = 2 * shared + own;
      const bool kept = together(lines[i]) * own + apart(lines[i]) * both < kLimit * both * own;
      weights[i] = kept / ((shared + own) * (shared + own) + shared * shared);
      total += weights[i];
      moment += weights[i] * product(lines[i]);
    }
    found.variance = moment / total;
  }
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const double miss = weights[i] * (product(lines[i]) - found.variance);
    found.error += miss * miss;
    found.unshared += weights[i] * lines[i].spread;
  }
  return {found.variance, std::sqrt(kOverlap * found.error) / total,
          per_spread * found.unshared / total};
}

}  // namespace

void measure_line_noise(const std::vector<Plane>& planes, const std::vector<float>& highest,
                        int threads, LineNoise* out) {
  std::vector<RunMeans> means;
  Index height = 0, width = 0;
  for (const Plane& plane : planes) {
    means.emplace_back(plane.rows, plane.cols);
    means.emplace_back(plane.cols, plane.rows);
    height = std::max(height, plane.rows);
    width = std::max(width, round_up_to_lanes(plane.cols));
  }
  // Waking a thread takes longer than a small image does.
  if (height * width * static_cast<Index>(planes.size()) < 1 << 19) threads = 1;
  // The planes of a mosaic share their cache lines, so a task takes one band of them all.
  parallel_workers(ceil_div(height, kBandRows), threads, [&] {
    return [&, scratch = Buffer<float>(2 * width)](Index band) mutable {
      for (std::size_t p = 0; p < planes.size(); ++p) {
        average_band(planes[p], band * kBandRows, means[2 * p], means[2 * p + 1], scratch.data(),
                     scratch.data() + width);
      }
    };
  });
  parallel_for(means.size(), threads,
               [&](Index i) { out[i] = covariance_of(parts_of_lines(means[i], highest[i / 2])); });
}

}  // namespace noisecurve
