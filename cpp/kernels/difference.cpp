// Matched blocks lie anywhere and have any size, so each is transformed alone, a row to a vector.
// Rows are padded to whole vectors; the lanes past a block's edge never reach a coefficient.
#include "kernels/difference.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/difference_tables.hpp"
#include "kernels/parallel.hpp"
#include "simd/buffer.hpp"
#include "simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace difference;

// The spread expected of the shift that whole-pixel matching leaves, which steadies flat blocks.
constexpr float kShiftSpread = 0.5f;
// A coefficient that the fit absorbs says little about noise: its energy is raised at most 4 times.
constexpr float kLeastKept = 0.25f;
// Below this, what gradients leave of a shift is under half a percent of the noise.
constexpr float kWorthShifting = 0.03f;
// They miss about this share of the coarser texture too.
constexpr float kMissedTexture = 0.02f;

inline float least_lane(Floats value) {
  return Eigen::Map<const Eigen::Array<float, kLanes, 1>>(reinterpret_cast<const float*>(&value))
      .minCoeff();
}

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
    reference_ = fetch(pairs_.reference, pairs_.row(block), pairs_.col(block), first_);
    moving_ = fetch(pairs_.moving, pairs_.moved_row(block), pairs_.moved_col(block), second_);
    if (margin_ && options_.factor == 1 && block + 1 < pairs_.count) {
      prefetch(pairs_.reference, pairs_.row(block + 1), pairs_.col(block + 1));
      prefetch(pairs_.moving, pairs_.moved_row(block + 1), pairs_.moved_col(block + 1));
    }
    subtract(reference_, moving_);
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

  // Two blocks have more rows than the processor's own prefetcher follows.
  void prefetch(const FloatImage& image, Index row, Index col) const {
    const float* last = image.at(row - margin_, col - margin_ + side_ - 1);
    for (Index y = 0; y < side_; ++y) __builtin_prefetch(last + y * image.cols, 0, 2);
  }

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
    const float* weights = tables_.pixel_weights.data();
    Ints lanes;
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
    Floats total{}, weighted{}, change{}, least = broadcast(INFINITY), most = -least;
    for (Index x = 0; x < pitch; x += kLanes) {
      Floats column{}, column_weighted{}, column_change{}, column_least = least, column_most = most;
      for (Index y = 0; y < size; ++y) {
        const Floats first = load(a.pixels + (y + margin) * a.pitch + x + margin);
        const Floats second = load(b.pixels + (y + margin) * b.pitch + x + margin);
        const Floats mean = 0.5f * (first + second);
        const Floats rest = first - second - flicker * mean;
        store(difference + y * pitch + x, rest);
        column += mean;
        if (margin) column_weighted += load(weights + y * pitch + x) * mean;
        column_change += rest;
        column_least = min(min(first, second), column_least);
        column_most = max(max(first, second), column_most);
      }
      const Ints inside = lanes < static_cast<int>(size - x);
      total += inside ? column : Floats{};
      weighted += inside ? column_weighted : Floats{};
      change += inside ? column_change : Floats{};
      least = inside ? column_least : least;
      most = inside ? column_most : most;
    }
    figures[kFineLevel] = sum(weighted);
    figures[kDarkest] = least_lane(least);
    figures[kBrightest] = -least_lane(-most);
    figures[kMeanChange] = sum(change) / static_cast<float>(size * size);
    figures[kMeanLevel] = sum(total) / static_cast<float>(size * size);
  }

  void differentiate() {
    const Index size = tables_.size, pitch = tables_.pitch, wide = patch_pitch_;
    const Patch a = reference_, b = moving_;
    float *mean = mean_.data(), *across = across_.data(), *down = down_.data();
    for (Index y = kAlignMargin - 2; y < size + kAlignMargin + 2; ++y) {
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

  // Adds `weight` times the block, sampled so many steps across and down, to the difference.
  void add_shifted(Patch patch, Eigen::Vector2i steps, float weight) {
    const Index size = tables_.size, pitch = tables_.pitch, side = side_;
    const Taps across = tables_.shift(steps[0]).taps, down = tables_.shift(steps[1]).taps;
    const auto filter = [](const Taps& taps, const float* first, Index step) {
      Floats total{};
      for (int k = 0; k < kTaps; ++k) total += taps[k] * load(first + k * step);
      return total;
    };
    float *rows = mean_.data(), *difference = difference_.data();
    for (Index x = 0; x < pitch; x += kLanes) {
      for (Index y = 0; y < side; ++y) {
        store(rows + y * kLanes, filter(across, patch.pixels + y * patch.pitch + x, 1));
      }
      for (Index y = 0; y < size; ++y) {
        float* out = difference + y * pitch + x;
        store(out, load(out) + weight * filter(down, rows + y * kLanes, kLanes));
      }
    }
  }

  void dct(Buffer<float>& block) {
    multiply(tables_.basis.data(), block.data(), tables_.size, tables_.pitch, half_done_.data());
    multiply(half_done_.data(), tables_.transposed.data(), tables_.size, tables_.pitch,
             block.data());
  }

  float product(const Buffer<float>& band, const Buffer<float>& a, const Buffer<float>& b) const {
    Floats total{};
    for (Index at = 0; at < tables_.area; at += kLanes) {
      total += load(&band[at]) * load(&a[at]) * load(&b[at]);
    }
    return sum(total);
  }

  Eigen::Vector2f projection() const {
    return {product(tables_.fitted, across_, difference_),
            product(tables_.fitted, down_, difference_)};
  }

  // Gradients find the shift, but cancel it only at low frequencies. Where there is fine texture,
  // both blocks are first interpolated to meet halfway.
  void align() {
    differentiate();
    dct(across_);
    dct(down_);
    const Buffer<float>&fitted = tables_.fitted, &beyond = tables_.beyond;
    const float energy = product(fitted, difference_, difference_) / tables_.fitted_count;
    const float mixed = product(fitted, across_, down_);
    Eigen::Matrix2d normal;
    normal << product(fitted, across_, across_), mixed, mixed, product(fitted, down_, down_);
    figures[kTexture] = static_cast<float>(4 * normal.trace() / tables_.fitted_noise);
    figures[kFineTexture] = 4 *
                            (product(beyond, across_, across_) + product(beyond, down_, down_)) /
                            tables_.beyond_noise;
    normal.diagonal().array() +=
        energy / (kShiftSpread * kShiftSpread) + 1e-5 * normal.trace() + 1e-30;
    Eigen::Matrix2d adjugate;
    adjugate << normal(1, 1), -normal(0, 1), -normal(1, 0), normal(0, 0);
    const Eigen::Matrix2f inverse = (adjugate / normal.row(0).dot(adjugate.col(0))).cast<float>();

    const Eigen::Vector2f projected = projection();
    Eigen::Vector2f shift = inverse * projected;
    figures[kShift] = shift.squaredNorm();
    Eigen::Vector2i steps = Eigen::Vector2i::Zero();
    const float noise = energy - shift.dot(projected) / tables_.fitted_count;
    const float missed = figures[kFineTexture] + kMissedTexture * figures[kTexture];
    if (figures[kShift] * (missed - noise) > kWorthShifting * noise && figures[kShift] < 4) {
      steps = (kShiftSteps * shift.array().max(-1.0f).min(1.0f)).round().cast<int>();
      std::fill(difference_.begin(), difference_.end(), 0.0f);
      add_shifted(reference_, -steps, 1 - options_.flicker / 2);
      add_shifted(moving_, steps, -1 - options_.flicker / 2);
      dct(difference_);
      shift = inverse * projection();
    }
    take_off(shift, inverse, steps);
  }

  // Subtracts `shift` times the gradient. All that aligning does to the frames is linear, so its
  // effect on each frequency of the noise is known, and is divided out of the energies.
  void take_off(Eigen::Vector2f shift, const Eigen::Matrix2f inverse, Eigen::Vector2i steps) {
    const Index size = tables_.size, pitch = tables_.pitch;
    const float *fitted = tables_.fitted.data(), *across = across_.data(), *down = down_.data();
    const Shift &sideways = tables_.shift(steps[0]), &upwards = tables_.shift(steps[1]);
    const float* leaked = tables_.derivative_gain.data();
    float *difference = difference_.data(), *energies = energies_.data();
    const Eigen::Vector2f leak = shift.array().square() / 4;
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0, at = i * pitch; j < pitch; j += kLanes, at += kLanes) {
        const Floats x = load(across + at), y = load(down + at);
        const Floats rest = load(difference + at) - shift[0] * x - shift[1] * y;
        const Floats leverage =
            load(fitted + at) *
            (x * (inverse(0, 0) * x + 2 * inverse(0, 1) * y) + inverse(1, 1) * y * y);
        const Floats gain = upwards.gain[i] * load(&sideways.gain[j]) + leak[0] * load(leaked + j) +
                            leak[1] * leaked[i] +
                            shift[0] * upwards.with_line[i] * load(&sideways.with_derivative[j]) +
                            shift[1] * upwards.with_derivative[i] * load(&sideways.with_line[j]);
        store(difference + at, rest);
        store(energies + at, rest * rest / (gain * max(1 - leverage, broadcast(kLeastKept))));
      }
    }
  }

  const BlockPairs& pairs_;
  const DifferenceOptions& options_;
  const Tables& tables_;
  Index margin_, side_, patch_pitch_;
  Patch reference_{}, moving_{};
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
