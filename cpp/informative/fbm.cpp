#include "informative/fbm.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "core/dct.hpp"
#include "core/parallel.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {
namespace {

constexpr int kLargestSample = FbmWindow{kLargestFbmWindow}.sample();

// Windows are fitted in batches, one to a lane, so that no sum runs across a vector.
constexpr int kBatch = 2 * simd::kLanes;
constexpr Index kTaskWindows = 512;
using Lanes = Eigen::Array<float, kBatch, 1>;
using Batch = std::array<Lanes, kLargestSample>;

constexpr int kMostSteps = 24;
// The last step is one that gains less than this in -2 log likelihood.
constexpr float kSettled = 0.05f;
// Keeps sums finite when a window is out of all proportion to the noise.
constexpr float kMostEnergy = 1e15f;

// Where each coefficient of a sample lies in a row-major matrix with `stride` floats a row.
template <int kWindow>
auto sample_order(int stride) {
  std::array<int, FbmWindow{kWindow}.sample()> order{};
  int next = 0;
  for (int group = 0; group < 4; ++group) {
    for (int i = group / 2; i < kWindow; i += 2) {
      for (int j = group % 2; j < kWindow; j += 2) {
        if (i + j > 0) order[next++] = i * stride + j;
      }
    }
  }
  return order;
}

void rotate_and_square(FbmWindow window, const Batch& samples, const float* rotation,
                       Batch& energies) {
  int first = 0;
  for (const int size : window.groups()) {
    for (int next = 0; next < size; next += 4) {
      // The last four rows may overlap those before.
      const int k = std::min(next, size - 4);
      const float* rows = rotation + k * size;
      Lanes a = Lanes::Zero(), b = a, c = a, d = a;
      for (int j = 0; j < size; ++j) {
        const Lanes& value = samples[first + j];
        a += rows[j] * value;
        b += rows[size + j] * value;
        c += rows[2 * size + j] * value;
        d += rows[3 * size + j] * value;
      }
      Lanes* out = &energies[first + k];
      out[0] = a.square().min(kMostEnergy);
      out[1] = b.square().min(kMostEnergy);
      out[2] = c.square().min(kMostEnergy);
      out[3] = d.square().min(kMostEnergy);
    }
    first += size;
    rotation += size * size;
  }
}

// With w = 1 / (1 + ratio * eigenvalue), t = eigenvalue * w and u = energy * w.
struct Sums {
  Lanes u, t, tt, tu, ttu;
};

// Variances are taken over 1 + ratio, which keeps their products within a float's range.
Sums likelihood_sums(int sample, const Batch& energies, const float* eigenvalues,
                     const Lanes& ratio) {
  const Lanes noise = (1 + ratio).inverse(), texture = ratio * noise;
  Lanes sum_u = Lanes::Zero(), sum_t = sum_u, sum_tt = sum_u, sum_tu = sum_u, sum_ttu = sum_u;
  const auto add = [&](int k, const Lanes& weight) __attribute__((always_inline)) {
    const Lanes t = eigenvalues[k] * weight, u = energies[k] * weight, tu = t * u;
    sum_u += u;
    sum_t += t;
    sum_tt += t * t;
    sum_tu += tu;
    sum_ttu += t * tu;
  };
  for (int k = 0; k < sample; k += 2) {
    // One division serves two terms.
    const Lanes a = noise + eigenvalues[k] * texture, b = noise + eigenvalues[k + 1] * texture;
    const Lanes shared = (a * b).inverse();
    add(k, shared * b);
    add(k + 1, shared * a);
  }
  const Lanes square = noise * noise;
  return {sum_u * noise, sum_t * noise, sum_tt * square, sum_tu * square, sum_ttu * square * noise};
}

Lanes log_determinant(int sample, const float* eigenvalues, const Lanes& ratio) {
  constexpr int kProducts = 8;
  const Lanes noise = (1 + ratio).inverse(), texture = ratio * noise;
  Lanes total = static_cast<float>(sample) * (1 + ratio).log();
  for (int first = 0; first < kProducts; ++first) {
    Lanes product = Lanes::Ones();
    for (int k = first; k < sample; k += kProducts) product *= noise + eigenvalues[k] * texture;
    total += product.log();
  }
  return total;
}

struct Profile {
  Lanes ratio, cost, score;
};

// 1 where `value` is at least `limit`, else 0.
Lanes reaches(const Lanes& value, float limit) {
  Lanes result;
  for (int lane = 0; lane < kBatch; ++lane) result[lane] = value[lane] >= limit ? 1.0f : 0.0f;
  return result;
}

// Newton's method with the mean of the observed and expected curvature, which does not oscillate
// where the model fits badly, scaled so that one step is exact for pure texture.
Profile best_ratio(int sample, const Batch& energies, const float* eigenvalues, Lanes ratio) {
  for (int round = 1;; ++round) {
    const Sums sums = likelihood_sums(sample, energies, eigenvalues, ratio);
    const Lanes slope = sums.tu - sums.t;
    const Lanes reach = sums.tu.max(1e-30f) / sums.ttu.max(1e-30f);
    // Falling by at most 16 times keeps a step from jumping over the optimum to zero.
    const Lanes step = (slope / sums.t * reach).max(-ratio.min((15 * ratio + 1e-6f) / 16));
    // A lane that has settled waits, so that its result does not depend on the others.
    const Lanes moving = reaches(slope * step, 2 * kSettled);
    if (round == kMostSteps || moving.maxCoeff() == 0) {
      const Lanes cost = sums.u + log_determinant(sample, eigenvalues, ratio) - 0.5f * slope * step;
      const Lanes score =
          0.5f * (sums.u - static_cast<float>(sample) - slope * sums.t / sums.tt.max(1e-35f));
      return {ratio + step, cost, score};
    }
    ratio += moving * step;
  }
}

// Takes the lowest cost, and refines it by the parabola through its neighbours.
void store_best(const std::vector<Profile>& profiles, int lane, const FbmFits& fits, Index out) {
  const Index count = static_cast<Index>(profiles.size());
  Index best = 0;
  for (Index h = 1; h < count; ++h) {
    best = profiles[h].cost[lane] < profiles[best].cost[lane] ? h : best;
  }
  const Index middle = count < 3 ? best : std::clamp<Index>(best, 1, count - 2);
  const Profile &at = profiles[middle], &below = profiles[middle - (count >= 3)],
                &above = profiles[middle + (count >= 3)];
  const float bend = below.cost[lane] + above.cost[lane] - 2 * at.cost[lane];
  const float vertex = bend > 0 ? 0.5f * (below.cost[lane] - above.cost[lane]) / bend
                                : static_cast<float>(best - middle);
  const float shift = std::clamp(vertex, -1.0f, 1.0f);
  const auto interpolated = [&](Lanes Profile::* member) {
    const float low = (below.*member)[lane], mid = (at.*member)[lane], high = (above.*member)[lane];
    return mid + 0.5f * shift * (high - low + shift * (low + high - 2 * mid));
  };
  fits.position[out] = static_cast<float>(middle) + shift;
  fits.ratio[out] = std::max(interpolated(&Profile::ratio), 0.0f);
  fits.cost[out] = interpolated(&Profile::cost);
  fits.score[out] = interpolated(&Profile::score);
}

template <int kWindow>
void sample_windows(const Plane& plane, const float* weights, Index bands, int threads,
                    float* means, float* samples, float* energies) {
  constexpr int kSample = FbmWindow{kWindow}.sample();
  // A row of coefficients is padded to whole vectors.
  constexpr int kPadded = simd::round_up_to_lanes(kWindow);
  using Row = Eigen::Array<float, kPadded, 1>;
  std::array<Row, kWindow> cosines;  // [pixel][frequency]
  const std::vector<float> basis = dct_basis(kWindow);
  for (int x = 0; x < kWindow; ++x) {
    cosines[x].setZero();
    for (int k = 0; k < kWindow; ++k) cosines[x][k] = basis[k * kWindow + x];
  }
  const auto order = sample_order<kWindow>(kPadded);
  const Index across = plane.cols / kWindow, width = across * kWindow;
  const Index windows = plane.rows / kWindow * across;
  parallel_workers(across ? plane.rows / kWindow : 0, threads, [&] {
    return [&, strip = std::vector<float>(kWindow * width)](Index row) mutable {
      plane.read_tile(row * kWindow, 0, kWindow, width, strip.data(), width);
      for (Index col = 0; col < across; ++col) {
        const float* pixels = strip.data() + col * kWindow;
        // Taken from the centre pixel, so that a large mean costs no precision.
        const float centre = pixels[kWindow / 2 * (width + 1)];
        std::array<Row, kWindow> rows;
        for (int y = 0; y < kWindow; ++y) {
          Row sum = Row::Zero();
          for (int x = 0; x < kWindow; ++x) sum += (pixels[y * width + x] - centre) * cosines[x];
          rows[y] = sum;
        }
        Eigen::Array<float, kPadded, kWindow> dct;
        for (int i = 0; i < kWindow; ++i) {
          Row sum = Row::Zero();
          for (int y = 0; y < kWindow; ++y) sum += cosines[y][i] * rows[y];
          dct.col(i) = sum;
        }
        const Index window = row * across + col;
        means[window] = centre + dct(0, 0) / kWindow;
        for (int k = 0; k < kSample; ++k) samples[window * kSample + k] = dct.data()[order[k]];
        using Sample = Eigen::Array<float, kSample, 1>;
        const Sample squares = Sample::Map(samples + window * kSample).square();
        for (Index band = 0; band < bands; ++band) {
          energies[band * windows + window] =
              (squares * Sample::Map(weights + band * kSample)).sum();
        }
      }
    };
  });
}

}  // namespace

void window_samples(const Plane& plane, FbmWindow window, const float* weights, Index bands,
                    int threads, float* means, float* samples, float* energies) {
  constexpr std::array kBySide = {&sample_windows<7>, &sample_windows<9>, &sample_windows<11>,
                                  &sample_windows<13>};
  kBySide[(window.side - kSmallestFbmWindow) / 2](plane, weights, bands, threads, means, samples,
                                                  energies);
}

void fit_fbm(const float* samples, const std::int64_t* windows, const float* noise, Index count,
             const FbmBases& bases, int threads, const FbmFits& fits) {
  const int size = bases.window.sample();
  parallel_workers(ceil_div(count, kTaskWindows), threads, [&] {
    return [&, profiles = std::vector<Profile>(bases.count)](Index task) mutable {
      const Index end = std::min(count, (task + 1) * kTaskWindows);
      Batch whitened, energies;
      for (Index first = task * kTaskWindows; first < end; first += kBatch) {
        Lanes variance;
        for (int lane = 0; lane < kBatch; ++lane) {
          const Index source = std::min(first + lane, end - 1);
          const float* sample = samples + windows[source] * size;
          const float* next = samples + windows[std::min(source + kBatch, end - 1)] * size;
          for (int k = 0; k < size; k += 16) __builtin_prefetch(next + k);
          for (int k = 0; k < size; ++k) whitened[k][lane] = sample[k];
          variance[lane] = noise[source];
        }
        const Lanes scale = variance.sqrt().inverse();
        for (int k = 0; k < size; ++k) whitened[k] *= scale;

        Lanes start = Lanes::Constant(0.1f);
        for (Index h = 0; h < bases.count; ++h) {
          rotate_and_square(bases.window, whitened, bases.rotations + h * bases.window.rotation(),
                            energies);
          profiles[h] = best_ratio(size, energies, bases.eigenvalues + h * size, start);
          start = profiles[h].ratio;
        }
        for (int lane = 0; lane < std::min<Index>(kBatch, end - first); ++lane) {
          store_best(profiles, lane, fits, first + lane);
        }
      }
    };
  });
}

void fbm_information(int sample, const double* eigenvalues, const double* derivative,
                     const double* ratios, Index count, double* matrices) {
  using Column = Eigen::Array<double, Eigen::Dynamic, 1, 0, kLargestSample>;
  Column diagonal(sample);
  for (int k = 0; k < sample; ++k) diagonal[k] = derivative[k * (sample + 1)];
  for (Index index = 0; index < count; ++index, matrices += 9) {
    const Column by_noise = (1 + ratios[index] * Column::Map(eigenvalues, sample)).inverse();
    const Column weight = ratios[index] * by_noise;
    // The diagonals of C^-1 dC/da. Only the exponent's has anything off its diagonal.
    const Column terms[3] = {weight * Column::Map(eigenvalues, sample), weight * diagonal,
                             by_noise};
    for (int entry = 0; entry < 9; ++entry) {
      matrices[entry] = 0.5 * (terms[entry / 3] * terms[entry % 3]).sum();
    }
    Column rows = Column::Zero(sample);
    for (int k = 0; k < sample; ++k) {
      rows += weight[k] * Column::Map(derivative + k * sample, sample).square();
    }
    matrices[4] = 0.5 * (rows * weight).sum();
  }
}

}  // namespace noisecurve
