#include "video/difference.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "video/private/difference_alignment.hpp"
#include "video/private/pair_lanes.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// The spread expected of the shift that whole-pixel matching leaves, which steadies flat blocks.
constexpr float kShiftSpread = 0.5f;
// A coefficient that the fit absorbs says little about noise: its energy is raised at most 4 times.
constexpr float kLeastKept = 0.25f;
// Below this, what gradients leave of a shift is under half a percent of the noise.
constexpr float kWorthShifting = 0.03f;
// They miss about this share of the coarser texture too.
constexpr float kMissedTexture = 0.02f;

struct Shift {
  Floats across, down;

  Floats dot(const Shift& other) const { return across * other.across + down * other.down; }
};

// A symmetric 2 x 2 matrix.
struct Normal {
  Floats across, mixed, down;

  Shift operator*(const Shift& v) const {
    return {across * v.across + mixed * v.down, mixed * v.across + down * v.down};
  }

  // Of the matrix with `ridge` on its diagonal. In doubles, as an edge makes it nearly singular.
  Normal inverse(Floats ridge) const {
    Normal result;
    for (int lane = 0; lane < kLanes; ++lane) {
      const double extra = ridge[lane] + 1e-5 * (across[lane] + down[lane]) + 1e-30;
      const double a = across[lane] + extra, b = mixed[lane], c = down[lane] + extra;
      const double scale = 1 / (a * c - b * b);
      result.across[lane] = static_cast<float>(c * scale);
      result.mixed[lane] = static_cast<float>(-b * scale);
      result.down[lane] = static_cast<float>(a * scale);
    }
    return result;
  }
};

// The sums of lanes 0 and 1, 2 and 3, ... of `a`, then of `b`.
template <int... kLane>
inline Floats pair_sums(Floats a, Floats b, std::integer_sequence<int, kLane...>) {
  return __builtin_shufflevector(a, b, (2 * kLane)...) +
         __builtin_shufflevector(a, b, (2 * kLane + 1)...);
}

// Calls `take(x, zero)` for vectors of zero's type that cover `width` floats, which are at least
// four. The last may overlap the one before.
template <typename Take>
inline void in_vectors(Index width, Take take) {
  using Quad = float __attribute__((vector_size(16)));
  const auto cover = [&](auto zero) {
    constexpr Index kStep = sizeof zero / sizeof(float);
    for (Index x = 0; x < width; x += kStep) take(std::min(x, width - kStep), zero);
  };
  kLanes > 4 && width < kLanes ? cover(Quad{}) : cover(Floats{});
}

// Each lane's block with its margin: in place, or averaged over squares of `factor` pixels.
class Patches {
 public:
  Patches(Index side, Index factor)
      : side_(side),
        factor_(factor),
        sums_(factor > 1 ? side * side * factor + 2 * kLanes : 0),
        means_(factor > 1 ? kLanes * side * side : 0) {}

  Corners corners;
  Index pitch;

  void find(const Corners& in_frame, Index frame_pitch) {
    corners = in_frame, pitch = factor_ == 1 ? frame_pitch : side_;
    for (int lane = 0; factor_ > 1 && lane < kLanes; ++lane) {
      corners[lane] = average(in_frame[lane], frame_pitch, &means_[lane * side_ * side_]);
    }
  }

 private:
  // Sums down the columns, then halves all rows as one line until the squares are whole.
  const float* average(const float* corner, Index frame_pitch, float* means) {
    const Index factor = factor_, side = side_, width = side * factor;
    const float share = 1.0f / static_cast<float>(factor * factor);
    float* sums = sums_.data();
    for (Index y = 0; y < side; ++y) {
      in_vectors(width, [=](Index x, auto total) {
        for (Index k = y * factor; k < (y + 1) * factor; k += 2) {
          const float* at = corner + k * frame_pitch + x;
          total += load<decltype(total)>(at) + load<decltype(total)>(at + frame_pitch);
        }
        store(sums + y * width + x, share * total);
      });
    }
    for (Index count = side * width / 2; count >= side * side; count /= 2) {
      for (Index at = 0; at < count; at += kLanes) {
        store(sums + at, pair_sums(load(sums + 2 * at), load(sums + 2 * at + kLanes),
                                   std::make_integer_sequence<int, kLanes>()));
      }
    }
    std::copy_n(sums, side * side, means);
    return means;
  }

  Index side_, factor_;
  Buffer<float> sums_, means_;
};

// Blocks pass through a row at a time, as sixteen whole ones would not fit in the nearest cache.
// Transforms are stored column by column.
class Transformer {
 public:
  // Without `transforms` it can only `read`.
  Transformer(const DifferenceOptions& options, const Alignment& alignment, bool transforms = true)
      : options_(options),
        alignment_(alignment),
        transforms_(transforms),
        size_(options.size),
        pitch_(size_ + 1),  // so that a row does not crowd one set of the cache
        margin_(transforms && options.align > 0 ? kAlignMargin : 0),
        reference_(size_ + 2 * margin_, options.factor),
        moving_(reference_),
        dct_(options.size),
        rows_((kRecentRows + 3) * (size_ + margin_)),
        difference_(transforms * size_ * pitch_),
        across_(margin_ ? size_ * pitch_ : 0),
        down_(across_.size()),
        half_done_(across_.size()),
        sideways_(alignment.table_length()),
        upwards_(alignment.table_length()),
        half_shifted_(kLanes * (size_ + 2 * margin_)),
        shifted_(margin_ ? kLanes * size_ * size_ : 0) {}

  // Gives the statistics that need no transform, and transforms the rows.
  void read(const PairLanes& lanes) {
    const Index start = -margin_ * options_.factor, size = size_;
    reference_.find(lanes.reference(start, start), lanes.pairs.reference.cols);
    moving_.find(lanes.moving(start, start), lanes.pairs.moving.cols);
    const Index border = margin_ ? kDerivativeReach : 0, width = size + 2 * border;
    Floats *first = &rows_[kRecentRows * width], *second = first + width, *line = second + width;
    statistics[kMeanLevel] = statistics[kMeanChange] = statistics[kFineLevel] = Floats{};
    statistics[kDarkest] = broadcast(INFINITY), statistics[kBrightest] = broadcast(-INFINITY);
    for (Index y = -border; y < size + border; ++y) {
      for (const auto& [patches, row] : {std::pair{&reference_, first}, {&moving_, second}}) {
        const Index at = (y + margin_) * patches->pitch + margin_ - border;
        gather(patches->corners, at, 0, 1, width, row);
        if (options_.factor == 1 && y + 1 < size + border)
          prefetch(patches->corners, at + patches->pitch, width);
      }
      if (y >= 0 && y < size) {
        subtract(y, first + border, second + border, line);
        if (transforms_) dct_(line, &difference_[y], pitch_);
      }
      if (!border) continue;
      Floats* mean = recent_mean(y) - border;
      for (Index x = 0; x < width; ++x) mean[x] = 0.5f * (first[x] + second[x]);
      if (y >= border) differentiate(y - border, line);
    }
    statistics[kMeanLevel] /= static_cast<float>(size * size);
    statistics[kMeanChange] /= static_cast<float>(size * size);
  }

  // Calls `take(i * size + j, coefficient, energy)` for each frequency.
  template <typename Take>
  void transform(const PairLanes& lanes, Take take) {
    read(lanes);
    if (margin_) return take_off(align(), take);
    const Index size = size_;
    Floats* column = rows_.data();
    for (Index j = 0; j < size; ++j) {
      dct_(&difference_[j * pitch_], column);
      for (Index i = 0; i < size; ++i) take(i * size + j, column[i], column[i] * column[i]);
    }
  }

  std::array<Floats, kStatisticCount> statistics{};

 private:
  static constexpr Index kDerivativeReach = 2, kRecentRows = 2 * kDerivativeReach + 1;

  struct Fit {
    Shift shift;
    Normal inverse;
  };

  void subtract(Index y, const Floats* first, const Floats* second, Floats* out) {
    const Index size = size_;
    const float flicker = options_.flicker;
    const float* weights = options_.align > 0 ? &alignment_.pixel_weights[y * size] : nullptr;
    Floats total{}, weighted{}, change{}, least = statistics[kDarkest],
                                          most = statistics[kBrightest];
    for (Index x = 0; x < size; ++x) {
      const Floats a = first[x], b = second[x], mean = 0.5f * (a + b);
      change += out[x] = a - b - flicker * mean;
      total += mean;
      if (weights) weighted += weights[x] * mean;
      least = min(min(a, b), least);
      most = max(max(a, b), most);
    }
    statistics[kMeanLevel] += total;
    statistics[kFineLevel] += weighted;
    statistics[kMeanChange] += change;
    statistics[kDarkest] = least, statistics[kBrightest] = most;
  }

  Floats* recent_mean(Index y) {
    return &rows_[(y + kRecentRows) % kRecentRows * (size_ + 2 * kDerivativeReach) +
                  kDerivativeReach];
  }

  void differentiate(Index y, Floats* line) {
    const auto derivative = [&](const Floats* far_back, const Floats* back, const Floats* on,
                                const Floats* far_on, Floats* out) {
      for (Index x = 0, size = size_; x < size; ++x) {
        line[x] = kNearWeight * (on[x] - back[x]) + kFarWeight * (far_on[x] - far_back[x]);
      }
      dct_(line, out, pitch_);
    };
    const Floats* row = recent_mean(y);
    derivative(row - 2, row - 1, row + 1, row + 2, &across_[y]);
    derivative(recent_mean(y - 2), recent_mean(y - 1), recent_mean(y + 1), recent_mean(y + 2),
               &down_[y]);
  }

  // Gradients find the shift, but cancel it only at low frequencies. Where there is fine texture,
  // both blocks are first interpolated to meet halfway.
  Fit align() {
    Normal normal{};
    Shift projected{};
    Floats energy{}, beyond{};
    for (Index j = 0; j < size_; ++j) {
      Floats *x = &across_[j * pitch_], *y = &down_[j * pitch_], *change = &difference_[j * pitch_];
      for (Floats* column : {x, y, change}) dct_(column, column);
      Index i = j == 0;
      for (const Index end = alignment_.first_beyond(j); i < end; ++i) {
        normal.across += x[i] * x[i];
        normal.mixed += x[i] * y[i];
        normal.down += y[i] * y[i];
        projected.across += x[i] * change[i];
        projected.down += y[i] * change[i];
        energy += change[i] * change[i];
      }
      for (; i < size_; ++i) beyond += x[i] * x[i] + y[i] * y[i];
    }
    energy /= alignment_.fitted_count;
    const Normal inverse = normal.inverse(energy / (kShiftSpread * kShiftSpread));
    const Shift shift = inverse * projected;
    statistics[kTexture] = 4 * (normal.across + normal.down) / alignment_.fitted_noise;
    statistics[kFineTexture] = 4 * beyond / alignment_.beyond_noise;
    statistics[kShift] = shift.dot(shift);

    const Floats noise = energy - shift.dot(projected) / alignment_.fitted_count;
    const Floats missed = statistics[kFineTexture] + kMissedTexture * statistics[kTexture];
    const Ints worth =
        (statistics[kShift] * (missed - noise) > kWorthShifting * noise) & (statistics[kShift] < 4);
    Corners sideways, upwards, shifted;
    for (int lane = 0; lane < kLanes; ++lane) {
      sideways[lane] = alignment_.shift_table(worth[lane] ? shift.across[lane] : 0);
      upwards[lane] = alignment_.shift_table(worth[lane] ? shift.down[lane] : 0);
      shifted[lane] = &shifted_[lane * size_ * size_];
      if (worth[lane]) meet_halfway(lane, sideways[lane], upwards[lane]);
    }
    gather(sideways, 0, 0, 1, alignment_.table_length(), sideways_.data());
    gather(upwards, 0, 0, 1, alignment_.table_length(), upwards_.data());
    if (!any(worth)) return {shift, inverse};
    const Shift rest = inverse * replace_difference(shifted, worth);
    return {{worth ? rest.across : shift.across, worth ? rest.down : shift.down}, inverse};
  }

  // One lane at a time, as most need none. The reference takes the taps in reverse.
  void meet_halfway(int lane, const float* sideways, const float* upwards) {
    const Index size = size_, side = size + 2 * kAlignMargin,
                pitches[2] = {reference_.pitch, moving_.pitch};
    const float* patches[2] = {reference_.corners[lane], moving_.corners[lane]};
    const float gains[2] = {1 - options_.flicker / 2, 1 + options_.flicker / 2};
    float *rows = half_shifted_.data(), *out = &shifted_[lane * size * size];
    in_vectors(size, [&](Index x, auto zero) {
      using Vector = decltype(zero);
      constexpr Index kStep = sizeof zero / sizeof(float);
      Vector taps[kTaps];
      const auto filter = [&](const float* first, Index step) {
        Vector total = zero;
        for (int k = 0; k < kTaps; ++k) total += taps[k] * load<Vector>(first + k * step);
        return total;
      };
      for (const int frame : {0, 1}) {
        for (int k = 0; k < kTaps; ++k) taps[k] = sideways[frame ? k : kTaps - 1 - k] - zero;
        const float* pixels = patches[frame] + x;
        for (Index y = 0; y < side; ++y)
          store(rows + y * kStep, filter(pixels + y * pitches[frame], 1));
        for (int k = 0; k < kTaps; ++k)
          taps[k] = gains[frame] * upwards[frame ? k : kTaps - 1 - k] - zero;
        for (Index y = 0; y < size; ++y) {
          const Vector moved = filter(rows + y * kStep, kStep);
          store(out + y * size + x, frame ? load<Vector>(out + y * size + x) - moved : moved);
        }
      }
    });
  }

  // Transforms new blocks into the given lanes, and returns their projection on the gradient.
  Shift replace_difference(const Corners& blocks, Ints lanes) {
    const Index size = size_, pitch = pitch_;
    Floats *line = rows_.data(), *difference = difference_.data();
    for (Index y = 0; y < size; ++y) {
      gather(blocks, y * size, 0, 1, size, line);
      dct_(line, &half_done_[y], pitch);
    }
    Shift projected{};
    for (Index j = 0; j < size; ++j) {
      dct_(&half_done_[j * pitch], line);
      for (Index i = 0, at = j * pitch; i < size; ++i, ++at)
        difference[at] = lanes ? line[i] : difference[at];
      for (Index i = j == 0, end = alignment_.first_beyond(j); i < end; ++i) {
        projected.across += across_[j * pitch + i] * line[i];
        projected.down += down_[j * pitch + i] * line[i];
      }
    }
    return projected;
  }

  // Subtracts the shift times the gradient. All that aligning does to the frames is linear, so its
  // effect on each frequency of the noise is known, and is divided out of the energies.
  template <typename Take>
  void take_off(const Fit fit, Take& take) {
    const Index size = size_;
    const Shift shift = fit.shift;
    const auto effect = [&](Buffer<Floats>& table, Alignment::Effect which) {
      return &table[alignment_.effect_at(which, 0)];
    };
    const Floats* gain_down = effect(upwards_, Alignment::kGain);
    const Floats* line_down = effect(upwards_, Alignment::kWithLine);
    const Floats* derivative_down = effect(upwards_, Alignment::kWithDerivative);
    const Floats *across = across_.data(), *down = down_.data(), *difference = difference_.data();
    const float* leaked = alignment_.derivative_gain.data();
    const Floats leak_down = shift.down * shift.down / 4;
    for (Index j = 0; j < size; ++j) {
      const Floats gain_across = effect(sideways_, Alignment::kGain)[j];
      const Floats line_across = shift.down * effect(sideways_, Alignment::kWithLine)[j];
      const Floats derivative_across =
          shift.across * effect(sideways_, Alignment::kWithDerivative)[j];
      const Floats leak_across = shift.across * shift.across / 4 * leaked[j];
      const Index fitted_end = alignment_.first_beyond(j);
      for (Index i = 0, at = j * pitch_; i < size; ++i, ++at) {
        const Shift gradient{across[at], down[at]};
        const Floats rest =
            difference[at] - shift.across * gradient.across - shift.down * gradient.down;
        Floats gain = leak_across + leak_down * leaked[i] + gain_across * gain_down[i] +
                      line_across * derivative_down[i] + derivative_across * line_down[i];
        if (at && i < fitted_end) {
          gain *= max(1 - gradient.dot(fit.inverse * gradient), broadcast(kLeastKept));
        }
        take(i * size + j, rest, rest * rest / gain);
      }
    }
  }

  const DifferenceOptions& options_;
  const Alignment& alignment_;
  bool transforms_;
  Index size_, pitch_, margin_;
  Patches reference_, moving_;
  LaneDct dct_;
  Buffer<Floats> rows_;  // the recent rows of the blocks' mean, a row of each block, and one more
  Buffer<Floats> difference_, across_, down_, half_done_;
  Buffer<Floats> sideways_, upwards_;  // each lane's tables from `Alignment`
  Buffer<float> half_shifted_, shifted_;
};

}  // namespace

void difference_dct(const BlockPairs& pairs, const DifferenceOptions& options, int threads,
                    float* out) {
  const Alignment alignment(options);
  const Index area = options.size * options.size;
  for_all_pairs(pairs, threads, [&] {
    return [&, transformer = Transformer(options, alignment)](const PairLanes& lanes) mutable {
      float* blocks = out + lanes.first * area;
      transformer.transform(lanes,
                            [&, count = lanes.count()](Index at, Floats coefficient, Floats) {
                              for (Index lane = 0; lane < count; ++lane)
                                blocks[lane * area + at] = coefficient[lane];
                            });
    };
  });
}

void difference_bands(const BlockPairs& pairs, const DifferenceOptions& options,
                      const float* weights, Index bands, int threads, float* out) {
  const Alignment alignment(options);
  const Index area = options.size * options.size;
  for_all_pairs(pairs, threads, [&] {
    return [&, transformer =
                   Transformer(options, alignment, bands > 0)](const PairLanes& lanes) mutable {
      if (bands) {
        Floats first{}, last{};
        const float* last_weights = weights + (bands - 1) * area;
        transformer.transform(lanes, [&](Index at, Floats, Floats energy) {
          first += weights[at] * energy;
          last += last_weights[at] * energy;
        });
        lanes.store(out + kStatisticCount * pairs.count, first);
        lanes.store(out + (kStatisticCount + bands - 1) * pairs.count, last);
      } else {
        transformer.read(lanes);
      }
      for (Index statistic = 0; statistic < kStatisticCount; ++statistic) {
        lanes.store(out + statistic * pairs.count, transformer.statistics[statistic]);
      }
    };
  });
}

void difference_spectra(const BlockPairs& pairs, const DifferenceOptions& options,
                        const std::int64_t* bounds, Index bins, int threads, double* out) {
  const Alignment alignment(options);
  const Index area = options.size * options.size;
  parallel_workers(bins, threads, [&] {
    return [&, transformer = Transformer(options, alignment)](Index bin) mutable {
      double* total = out + bin * area;
      std::fill_n(total, area, 0.0);
      for (Index first = bounds[bin]; first < bounds[bin + 1]; first += kLanes) {
        const PairLanes lanes{pairs, first, bounds[bin + 1]};
        const Ints used = lane_numbers() < static_cast<int>(lanes.count());
        transformer.transform(lanes, [&](Index at, Floats, Floats energy) {
          total[at] += sum(used ? energy : Floats{});
        });
      }
      for (Index at = 0; at < area; ++at)
        total[at] /= static_cast<double>(bounds[bin + 1] - bounds[bin]);
    };
  });
}

}  // namespace noisecurve
