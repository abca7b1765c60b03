// Matched blocks lie anywhere and have any size, so each is transformed alone, a row to a vector.
// Rows are padded to whole vectors; the lanes past a block's edge never reach a coefficient.
#include "kernels/difference.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/dct.hpp"
#include "kernels/parallel.hpp"
#include "simd/buffer.hpp"
#include "simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr int kTileRows = 4;
// The derivative to fourth order: weights of the differences across one pixel and across two.
constexpr float kNearWeight = 8.0f / 12, kFarWeight = -1.0f / 12;
// The spread expected of the shift that whole-pixel matching leaves, which steadies flat blocks.
constexpr float kShiftSpread = 0.5f;
// A coefficient that the fit absorbs says little about noise: its energy is raised at most 4 times.
constexpr float kLeastKept = 0.25f;

inline float least_lane(Floats value) {
  return Eigen::Map<const Eigen::Array<float, kLanes, 1>>(reinterpret_cast<const float*>(&value))
      .minCoeff();
}

template <int kRows, int kVectors>
inline void multiply_tile(const float* left, const float* right, Index depth, Index pitch,
                          float* out) {
  Floats sums[kRows][kVectors] = {};
  for (Index k = 0; k < depth; ++k) {
    for (int row = 0; row < kRows; ++row) {
      for (int v = 0; v < kVectors; ++v) {
        sums[row][v] += left[row * pitch + k] * load(right + k * pitch + v * kLanes);
      }
    }
  }
  for (int row = 0; row < kRows; ++row) {
    for (int v = 0; v < kVectors; ++v) store(out + row * pitch + v * kLanes, sums[row][v]);
  }
}

void multiply(const float* left, const float* right, Index size, Index pitch, float* out) {
  Index col = 0;
  for (; col + 2 * kLanes <= pitch; col += 2 * kLanes) {
    for (Index row = 0; row < size; row += kTileRows) {
      multiply_tile<kTileRows, 2>(left + row * pitch, right + col, size, pitch,
                                  out + row * pitch + col);
    }
  }
  for (Index row = 0; col < pitch && row < size; row += 2 * kTileRows) {
    multiply_tile<2 * kTileRows, 1>(left + row * pitch, right + col, size, pitch,
                                    out + row * pitch + col);
  }
}

// What every block of one call shares. Matrices have `pitch` floats to a row, padded with zeros.
struct Tables {
  Index size, pitch, area;
  Buffer<float> basis, transposed, fitted, beyond;
  // The variance of a coefficient of the horizontal and the vertical derivative of unit noise.
  Buffer<float> noise_across, noise_down;
  float fitted_count = 0, fitted_noise = 0, beyond_noise = 0;

  explicit Tables(const DifferenceOptions& options)
      : size(options.size),
        pitch(round_up_to_lanes(size)),
        area(size * pitch),
        basis(matrix()),
        transposed(matrix()),
        fitted(matrix()),
        beyond(matrix()),
        noise_across(matrix()),
        noise_down(matrix()) {
    Eigen::VectorXd derivative_noise(size), wave = Eigen::VectorXd::Zero(size + 4 * kAlignMargin);
    const std::vector<float> waves = dct_basis(options.size);
    for (Index i = 0; i < size; ++i) {
      for (Index x = 0; x < size; ++x) {
        basis[i * pitch + x] = transposed[x * pitch + i] = waves[i * size + x];
        wave[x + 2 * kAlignMargin] = waves[i * size + x];
      }
      const auto tap = [&](int at) { return wave.segment(at, size + 2 * kAlignMargin); };
      derivative_noise[i] =
          (kNearWeight * (tap(3) - tap(1)) + kFarWeight * (tap(4) - tap(0))).squaredNorm();
    }
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0, at = i * pitch; j < size; ++j, ++at) {
        noise_across[at] = static_cast<float>(derivative_noise[j]);
        noise_down[at] = static_cast<float>(derivative_noise[i]);
        fitted[at] = i + j > 0 && i + j <= options.align;
        beyond[at] = i + j > options.align;
        beyond_noise += beyond[at] * (noise_across[at] + noise_down[at]);
        fitted_count += fitted[at];
        fitted_noise += fitted[at] * (noise_across[at] + noise_down[at]);
      }
    }
  }

  // With room for the rows that a tile of `multiply` reaches past the last.
  Buffer<float> matrix() const { return Buffer<float>(area + 2 * kTileRows * pitch); }
};

class Transformer {
 public:
  Transformer(const BlockPairs& pairs, const DifferenceOptions& options, const Tables& tables)
      : pairs_(pairs),
        options_(options),
        tables_(tables),
        margin_(options.align > 0 ? kAlignMargin : 0),
        side_(tables.size + 2 * margin_),
        patch_pitch_(round_up_to_lanes(tables.pitch + 2 * margin_)),
        first_(side_ * patch_pitch_),
        second_(first_.size()),
        mean_(first_.size()),
        line_(side_ * options.factor),
        difference_(tables.matrix()),
        across_(tables.matrix()),
        down_(tables.matrix()),
        half_done_(tables.matrix()),
        energies_(tables.matrix()) {}

  void subtract(Index block) {
    subtract(fetch(pairs_.reference, pairs_.row(block), pairs_.col(block), first_),
             fetch(pairs_.moving, pairs_.moved_row(block), pairs_.moved_col(block), second_));
  }

  void transform(Index block) {
    subtract(block);
    dct(difference_);
    if (margin_) return align();
    for (Index at = 0, end = tables_.area; at < end; at += kLanes) {
      store(&energies_[at], load(&difference_[at]) * load(&difference_[at]));
    }
  }

  const float* coefficients() const { return difference_.data(); }
  const float* energies() const { return energies_.data(); }

  std::array<float, kFigureCount> figures{};

 private:
  struct Patch {
    const float* pixels;
    Index pitch;
  };

  // The block with its margin: in place, unless it is averaged or whole vectors would overrun.
  Patch fetch(const FloatImage& image, Index row, Index col, Buffer<float>& copy) {
    const Index factor = options_.factor, side = side_;
    const float* corner = image.at(row - margin_ * factor, col - margin_ * factor);
    if (factor == 1 && image.holds(corner, side, patch_pitch_)) return {corner, image.cols};
    using Line = Eigen::Map<const Eigen::ArrayXf>;
    const float share = 1.0f / static_cast<float>(factor * factor);
    for (Index y = 0; y < side; ++y) {
      line_ = Line(corner + y * factor * image.cols, line_.size());
      for (Index k = 1; k < factor; ++k) {
        line_ += Line(corner + (y * factor + k) * image.cols, line_.size());
      }
      float* out = &copy[y * patch_pitch_];
      for (Index x = 0; x < side; ++x) out[x] = share * line_[x * factor];
      for (Index k = 1; k < factor; ++k) {
        for (Index x = 0; x < side; ++x) out[x] += share * line_[x * factor + k];
      }
    }
    return {copy.data(), patch_pitch_};
  }

  void subtract(Patch a, Patch b) {
    const Index size = tables_.size, pitch = tables_.pitch, margin = margin_;
    const float flicker = options_.flicker;
    float* difference = difference_.data();
    Ints lanes;
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
    Floats total{}, change{}, least = broadcast(INFINITY), most = -least;
    for (Index x = 0; x < pitch; x += kLanes) {
      Floats column{}, column_change{}, column_least = least, column_most = most;
      for (Index y = 0; y < size; ++y) {
        const Floats first = load(a.pixels + (y + margin) * a.pitch + x + margin);
        const Floats second = load(b.pixels + (y + margin) * b.pitch + x + margin);
        const Floats mean = 0.5f * (first + second);
        const Floats rest = first - second - flicker * mean;
        store(difference + y * pitch + x, rest);
        column += mean;
        column_change += rest;
        column_least = min(min(first, second), column_least);
        column_most = max(max(first, second), column_most);
      }
      const Ints inside = lanes < static_cast<int>(size - x);
      total += inside ? column : Floats{};
      change += inside ? column_change : Floats{};
      least = inside ? column_least : least;
      most = inside ? column_most : most;
    }
    figures[kDarkest] = least_lane(least);
    figures[kBrightest] = -least_lane(-most);
    figures[kMeanChange] = sum(change) / static_cast<float>(size * size);
    figures[kMeanLevel] = sum(total) / static_cast<float>(size * size);
    if (margin) differentiate(a, b);
  }

  void differentiate(Patch a, Patch b) {
    const Index size = tables_.size, pitch = tables_.pitch, wide = patch_pitch_, side = side_;
    float *mean = mean_.data(), *across = across_.data(), *down = down_.data();
    for (Index y = 0; y < side; ++y) {
      for (Index x = 0; x < wide; x += kLanes) {
        store(mean + y * wide + x,
              0.5f * (load(a.pixels + y * a.pitch + x) + load(b.pixels + y * b.pitch + x)));
      }
    }
    const auto derivative = [](const float* at, Index step) {
      return kNearWeight * (load(at + step) - load(at - step)) +
             kFarWeight * (load(at + 2 * step) - load(at - 2 * step));
    };
    for (Index y = 0; y < size; ++y) {
      for (Index x = 0; x < pitch; x += kLanes) {
        const float* at = mean + (y + kAlignMargin) * wide + x + kAlignMargin;
        store(across + y * pitch + x, derivative(at, 1));
        store(down + y * pitch + x, derivative(at, wide));
      }
    }
  }

  void dct(Buffer<float>& block) {
    multiply(tables_.basis.data(), block.data(), tables_.size, tables_.pitch, half_done_.data());
    multiply(half_done_.data(), tables_.transposed.data(), tables_.size, tables_.pitch,
             block.data());
  }

  // The noise in the mean of two frames is independent of that in their difference, and has a
  // quarter of its variance. Hence the fit's effect on noise is known, and can be undone.
  void align() {
    dct(across_);
    dct(down_);
    const Index area = tables_.area;
    const float *fitted = tables_.fitted.data(), *across = across_.data(), *down = down_.data();
    float *difference = difference_.data(), *energies = energies_.data();
    Floats xx{}, xy{}, yy{}, xd{}, yd{}, dd{}, fine{};
    for (Index at = 0; at < area; at += kLanes) {
      const Floats use = load(fitted + at), d = use * load(difference + at);
      const Floats x = use * load(across + at), y = use * load(down + at);
      xx += x * x, xy += x * y, yy += y * y, xd += x * d, yd += y * d, dd += d * d;
      fine += load(&tables_.beyond[at]) *
              (load(across + at) * load(across + at) + load(down + at) * load(down + at));
    }
    Eigen::Matrix2d normal;
    normal << sum(xx), sum(xy), sum(xy), sum(yy);
    figures[kTexture] = static_cast<float>(4 * normal.trace() / tables_.fitted_noise);
    figures[kFineTexture] = 4 * sum(fine) / tables_.beyond_noise;
    normal.diagonal().array() += sum(dd) / (tables_.fitted_count * kShiftSpread * kShiftSpread) +
                                 1e-5 * normal.trace() + 1e-30;
    Eigen::Matrix2d adjugate;
    adjugate << normal(1, 1), -normal(0, 1), -normal(1, 0), normal(0, 0);
    const Eigen::Matrix2f inverse = (adjugate / normal.row(0).dot(adjugate.col(0))).cast<float>();
    const Eigen::Vector2f shift = inverse * Eigen::Vector2f(sum(xd), sum(yd));
    const Eigen::Vector2f leak = shift.array().square() / 4;
    for (Index at = 0; at < area; at += kLanes) {
      const Floats x = load(across + at), y = load(down + at);
      const Floats rest = load(difference + at) - shift[0] * x - shift[1] * y;
      const Floats leverage = load(fitted + at) * (x * (inverse(0, 0) * x + 2 * inverse(0, 1) * y) +
                                                   inverse(1, 1) * y * y);
      const Floats gain =
          1 + leak[0] * load(&tables_.noise_across[at]) + leak[1] * load(&tables_.noise_down[at]);
      store(difference + at, rest);
      store(energies + at, rest * rest / (gain * max(1 - leverage, broadcast(kLeastKept))));
    }
  }

  const BlockPairs& pairs_;
  const DifferenceOptions& options_;
  const Tables& tables_;
  Index margin_, side_, patch_pitch_;
  Buffer<float> first_, second_, mean_;
  Eigen::ArrayXf line_;
  Buffer<float> difference_, across_, down_, half_done_, energies_;
};

}  // namespace

void difference_dct(const BlockPairs& pairs, const DifferenceOptions& options, int threads,
                    float* out) {
  const Tables tables(options);
  for_each_pair(pairs, threads, [&] {
    return [&, transformer = Transformer(pairs, options, tables)](Index block) mutable {
      transformer.transform(block);
      for (Index i = 0; i < tables.size; ++i) {
        std::copy_n(transformer.coefficients() + i * tables.pitch, tables.size,
                    out + (block * tables.size + i) * tables.size);
      }
    };
  });
}

void difference_bands(const BlockPairs& pairs, const DifferenceOptions& options,
                      const float* weights, Index bands, int threads, float* out) {
  const Tables tables(options);
  Buffer<float> padded(bands * tables.area);
  for (Index row = 0; row < bands * tables.size; ++row) {
    std::copy_n(weights + row * tables.size, tables.size, &padded[row * tables.pitch]);
  }
  for_each_pair(pairs, threads, [&] {
    return [&, transformer = Transformer(pairs, options, tables)](Index block) mutable {
      bands ? transformer.transform(block) : transformer.subtract(block);
      for (Index figure = 0; figure < kFigureCount; ++figure) {
        out[figure * pairs.count + block] = transformer.figures[figure];
      }
      for (Index band = 0; band < bands; ++band) {
        Floats total{};
        for (Index at = 0; at < tables.area; at += kLanes) {
          total += load(&padded[band * tables.area + at]) * load(transformer.energies() + at);
        }
        out[(kFigureCount + band) * pairs.count + block] = sum(total);
      }
    };
  });
}

void difference_spectra(const BlockPairs& pairs, const DifferenceOptions& options,
                        const std::int64_t* bounds, Index bins, int threads, double* out) {
  const Tables tables(options);
  const Index size = tables.size;
  parallel_workers(bins, threads, [&] {
    return [&, transformer = Transformer(pairs, options, tables)](Index bin) mutable {
      Eigen::Map<Eigen::ArrayXXd> total(out + bin * size * size, size, size);
      total.setZero();
      for (Index block = bounds[bin]; block < bounds[bin + 1]; ++block) {
        transformer.transform(block);
        const Eigen::Map<const Eigen::ArrayXXf> energies(transformer.energies(), tables.pitch,
                                                         size);
        total += energies.topRows(size).cast<double>();
      }
      total /= static_cast<double>(bounds[bin + 1] - bounds[bin]);
    };
  });
}

}  // namespace noisecurve
