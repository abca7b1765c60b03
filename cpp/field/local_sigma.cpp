#include "field/local_sigma.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kStripRows = 64, kSide = 5, kReach = 2;
// Table look-ups take most of the time, so the filter's own rough sigma serves several rows.
constexpr Index kRoughRows = 4;
// One time in ten, noise alone gives 25 pixels this much of its variance, and likewise 9 details.
constexpr float kSpreadMargin = 1.33f, kDetailMargin = 1.5f;

class StripWorker {
 public:
  StripWorker(const std::vector<SigmaPlane>& planes, Index widest)
      : planes_(planes), pitch_(round_up_to_lanes(widest + 2 * kReach) + kLanes) {}

  // All planes of a strip go together, while the output's lines are in the cache.
  void operator()(Index strip) {
    for (const SigmaPlane& each : planes_) {
      const Index top = strip * kStripRows, bottom = std::min(top + kStripRows, each.plane.rows);
      if (top >= bottom) continue;
      for (Index y = top - kReach; y < top + kReach; ++y) read(each.plane, y);
      for (Index y = top - 1; y <= top; ++y) find_details(y, each.plane.cols);
      for (Index y = top; y < bottom; ++y) {
        read(each.plane, y + kReach);
        find_details(y + 1, each.plane.cols);
        sum_down(each.plane.cols);
        each.pivot == each.pivot&& each.field ? finish<true>(each, y) : finish<false>(each, y);
        float* out = each.out + y * each.out_row_stride;
        const Index step = each.out_col_stride;
        if (step == 1) std::copy_n(result_.data(), each.plane.cols, out);
        for (Index x = 0; step != 1 && x < each.plane.cols; ++x) out[x * step] = result_[x];
      }
    }
  }

 private:
  float* row(Index y) { return &ring_[(y + kSide) % kSide * pitch_]; }

  float* details(Index y) { return &details_[(y + 3) % 3 * pitch_]; }

  // Each pixel less the mean of its 3 x 3, from the column before the first.
  void find_details(Index y, Index cols) {
    const float *above = row(y - 1), *own = row(y), *below = row(y + 1);
    float* out = details(y);
    for (Index x = 0; x < cols + 2; x += kLanes) {
      const auto down = [&](Index at) {
        return load(above + at) + load(own + at) + load(below + at);
      };
      store(out + x, load(own + x + 1) - (down(x) + down(x + 1) + down(x + 2)) * (1.f / 9));
    }
  }

  // The border is repeated.
  void read(const Plane& plane, Index y) {
    float* pixels = row(y) + kReach;
    plane.read_row(std::clamp<Index>(y, 0, plane.rows - 1), 0, plane.cols, pixels);
    std::fill_n(pixels - kReach, kReach, pixels[0]);
    std::fill_n(pixels + plane.cols, kReach, pixels[plane.cols - 1]);
  }

  void sum_down(Index cols) {
    for (Index x = 0; x < cols + 2 * kReach; x += kLanes) {
      Floats total{}, squares{};
      for (Index k = 0; k < kSide; ++k) {
        const Floats value = load(&ring_[k * pitch_ + x]);
        total += value;
        squares += value * value;
      }
      store(&totals_[x], total);
      store(&squares_[x], squares);
      const Floats a = load(&details_[x]), b = load(&details_[pitch_ + x]),
                   c = load(&details_[2 * pitch_ + x]);
      store(&energies_[x], a * a + b * b + c * c);
    }
  }

  static Floats mean_across(const float* sums) {
    return (load(sums) + load(sums + 1) + load(sums + 2) + (load(sums + 3) + load(sums + 4))) *
           (1.f / (kSide * kSide));
  }

  template <bool kScalesSignal>
  void finish(const SigmaPlane& each, Index y) {
    const Index cols = each.plane.cols, last = each.field_rows - 1;
    const float place = std::clamp((y + 0.5f) * each.field_rows / each.plane.rows - 0.5f, 0.f,
                                   static_cast<float>(std::max<Index>(last, 0)));
    const Index upper = static_cast<Index>(place), lower = std::min(upper + 1, last);
    const float unit = 1 / each.plane.scale, per_step = 1 / each.root_step, down = place - upper;
    const float *pixels = row(y) + kReach, *own_details = details(y) + 1, *table = each.table,
                pivot = each.pivot;
    const Floats lowest = broadcast(each.lowest), end = broadcast(each.entries - 1.f);
    for (Index x = 0; x < cols; x += kLanes) {
      Floats factor = broadcast(1);
      if (each.field) {
        factor = load_first(each.field + upper * cols + x, cols - x, 1);
        factor += down * (load_first(each.field + lower * cols + x, cols - x, 1) - factor);
      }
      const Floats inverse = kScalesSignal ? 1 / factor : factor;
      const auto sigma_at = [&](Floats value) {
        if constexpr (kScalesSignal) value = pivot + (value - pivot) * inverse;
        const Floats entry = min(sqrt(max(value - lowest, Floats{})) * per_step + 0.5f, end);
        return factor * gathered(table, __builtin_convertvector(entry, Ints));
      };
      const Floats pixel = load(pixels + x), detail = load(own_details + x);
      const Floats mean = mean_across(&totals_[x]);
      if (y % kRoughRows == 0) store(&rough_[x], sigma_at(mean));
      const Floats noise = load(&rough_[x]) * load(&rough_[x]);
      const Floats spread = mean_across(&squares_[x]) - mean * mean;
      const float* energies = &energies_[x];
      const Floats energy = (load(energies) + load(energies + 1) + load(energies + 2)) * (1.f / 9);
      // Each share is max(0, 1 - noise / energy). One division serves both.
      const Floats wide = max(spread * (1 / kSpreadMargin), noise),
                   fine = max(energy * (1 / kDetailMargin), noise);
      const Floats dropped = noise / (wide * fine);
      const Floats level = pixel - dropped * (fine * (pixel - detail - mean) + wide * detail);
      const Floats sigma = sigma_at(level == level ? level : pixel) * unit;
      store(&result_[x], pixel == pixel ? sigma : pixel);
    }
  }

  const std::vector<SigmaPlane>& planes_;
  Index pitch_;
  Buffer<float> ring_ = Buffer<float>(kSide * pitch_), result_ = Buffer<float>(pitch_);
  Buffer<float> details_ = Buffer<float>(3 * pitch_), energies_ = Buffer<float>(pitch_);
  Buffer<float> rough_ = Buffer<float>(pitch_);
  Buffer<float> totals_ = Buffer<float>(pitch_), squares_ = Buffer<float>(pitch_);
};

}  // namespace

void local_sigma(const std::vector<SigmaPlane>& planes, int threads) {
  Index rows = 0, cols = 0;
  for (const SigmaPlane& each : planes) {
    rows = std::max(rows, each.plane.rows);
    cols = std::max(cols, each.plane.cols);
  }
  parallel_workers(ceil_div(rows, kStripRows), threads, [&] { return StripWorker(planes, cols); });
}

}  // namespace noisecurve
