#include "denoise/bilateral.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kStripRows = 48;
constexpr Index kPixelsPerThreadAndReport = 1 << 21;
constexpr Index kMargin = 16;  // keeps rows aligned
static_assert(kLargestBilateralRadius <= kMargin);

// A neighbour and its three quarter turns about the centre, which are filtered side by side: each
// weight is a long chain of dependent products.
struct Taps {
  static constexpr int kCount = 4;

  int dy, dx;
  float weight;
  float least = 0;  // GCC takes two instructions for the maximum with a constant
  Index offsets[kCount] = {};
};

std::vector<Taps> window(const BilateralOptions& options) {
  std::vector<Taps> window;
  for (int dy = 0; dy <= options.radius; ++dy) {
    for (int dx = 1; dx <= options.radius; ++dx) {
      const int square = dy * dy + dx * dx;
      if (square > options.radius * (options.radius + 1)) continue;
      window.push_back({dy, dx, std::exp(-square / (2 * options.width * options.width))});
    }
  }
  return window;
}

// Turns each 1 - t / 8 into its weight.
inline void raise(Floats (&closeness)[Taps::kCount], const Taps& taps) {
  for (Floats& value : closeness) value = max(value, broadcast(taps.least));
#pragma GCC unroll 3
  for (int squaring = 0; squaring < 3; ++squaring) {
    for (Floats& value : closeness) value *= value;
  }
}

// The rows on both sides of each boundary between strips, as they were before any was filtered.
class Boundaries {
 public:
  Boundaries(const MutableStack& image, Index radius, int threads)
      : radius_(radius),
        count_(ceil_div(image.rows, kStripRows) - 1),
        values_(new float[image.channels * count_ * 2 * radius * image.cols]),
        saved_{values_.get(), image.channels, count_ * 2 * radius, image.cols} {
    parallel_for(count_, threads, [&](Index boundary) {
      const Index top = (boundary + 1) * kStripRows;
      for (Index c = 0; c < image.channels; ++c) {
        for (Index y = top - radius; y < std::min(top + radius, image.rows); ++y) {
          std::copy_n(image.row(c, y), image.cols, row(c, y));
        }
      }
    });
  }

  float* row(Index channel, Index y) const {
    const Index shifted = y + radius_ - kStripRows;
    return saved_.row(channel, shifted / kStripRows * 2 * radius_ + shifted % kStripRows);
  }

 private:
  const Index radius_, count_;
  const std::unique_ptr<float[]> values_;
  const MutableStack saved_;
};

// Filters strips in place: of luminance, or if `guided` of the other channels.
class StripFilter {
 public:
  StripFilter(const MutableStack& image, bool guided, const Boundaries& boundaries,
              const Tables& precision, const SigmaField& field, const BilateralOptions& options)
      : image_(image),
        boundaries_(boundaries),
        field_(field),
        first_(guided),
        count_(guided ? image.channels : 1),
        radius_(options.radius),
        stride_(round_up_to_lanes(image.cols) + 2 * kMargin),
        table_size_(precision.size),
        window_(window(options)),
        tables_(count_ * table_size_),
        recent_((2 * radius_ + 1) * count_ * stride_),
        scales_(count_ * stride_),
        results_(count_ * stride_),
        weights_(window_.size() * Taps::kCount * kLanes),
        entries_(stride_) {
    for (Index i = 0; i < count_ * table_size_; ++i) {
      const float share = guided && i < table_size_ ? options.guidance : 1;
      tables_[i] = std::sqrt(std::max(share * precision.values[i] / 8, 1e-36f));
    }
  }

  void operator()(Index strip) {
    const Index top = strip * kStripRows, bottom = std::min(top + kStripRows, image_.rows);
    for (Index y = top - radius_; y < top + radius_; ++y) read(y, top, bottom);
    for (Index y = top; y < bottom; ++y) {
      read(y + radius_, top, bottom);
      const float* pixels = recent(y);
      for (Taps& taps : window_) {
        int dy = taps.dy, dx = taps.dx;
        for (Index& offset : taps.offsets) {
          offset = recent(y + dy) + dx - pixels;
          dy = std::exchange(dx, -dy);
        }
      }
      look_up(pixels);
      if (field_.values) follow_field(y);
      specialised<1, 3, 4>(count_, [&](auto count) { filter(pixels, count); });
      for (Index c = first_; c < count_; ++c) {
        std::copy_n(&results_[c * stride_], image_.cols, image_.row(c, y));
      }
    }
  }

 private:
  // Row `y`, of those that the window covers. Its channels are `stride_` apart.
  float* recent(Index y) {
    return &recent_[(y + radius_) % (2 * radius_ + 1) * count_ * stride_ + kMargin];
  }

  void read(Index y, Index top, Index bottom) {
    const Index cols = image_.cols, inside = std::clamp<Index>(y, 0, image_.rows - 1);
    for (Index c = 0; c < count_; ++c) {
      const bool intact = c < first_ || (inside >= top && inside < bottom);
      const float* row = intact ? image_.row(c, inside) : boundaries_.row(c, inside);
      float* out = recent(y) + c * stride_;
      std::fill_n(out - radius_, radius_, row[0]);
      std::copy_n(row, cols, out);
      std::fill_n(out + cols, radius_, row[cols - 1]);
    }
  }

  // Finds what each difference is multiplied by, for its square to count towards t / 8.
  void look_up(const float* luminance) {
    const Index cols = image_.cols;
    const int last = static_cast<int>(table_size_) - 1;
    std::int32_t* entries = entries_.data();
    for (Index x = 0; x < cols; x += kLanes) {
      const Floats shifted = max(load(luminance + x), Floats{}) + 1;
      const Ints place = ((Ints)shifted - Tables::kFirst) >> Tables::kShift;
      store(entries + x, place < last ? place : last);
    }
    for (Index c = 0; c < count_; ++c) {
      const float* table = &tables_[c * table_size_];
      float* scales = &scales_[c * stride_];
#pragma GCC unroll 8
      for (Index x = 0; x < cols; ++x) scales[x] = table[entries[x]];
    }
  }

  void follow_field(Index y) {
    const float* sigma = field_.row(y);
    specialised<1, 2, 4, 8>(1 << field_.shift, [&](auto side) {
      const Index cells = ceil_div(image_.cols, side), cols = image_.cols;
      for (Index c = 0; c < count_; ++c) {
        float* __restrict scales = &scales_[c * stride_];
        for (Index cell = 0; cell < cols / side; ++cell) {
          const float inverse = 1 / sigma[cell];
          for (int x = 0; x < side; ++x) scales[cell * side + x] *= inverse;
        }
        for (Index x = cols / side * side; x < cols; ++x) scales[x] /= sigma[cells - 1];
      }
    });
  }

  template <int kCount>
  void filter(const float* row, std::integral_constant<int, kCount>) {
    constexpr int kFirst = kCount > 1;
    const Index cols = image_.cols, stride = stride_;
    for (Index x = 0; x < cols; x += kLanes) {
      Floats scale[kCount], centre[kCount], sum[kCount] = {}, total = broadcast(1);
      for (int c = 0; c < kCount; ++c) {
        scale[c] = load(&scales_[c * stride + x]);
        centre[c] = scale[c] * load(row + c * stride + x);
      }
      for (const Taps& taps : window_) {
        Floats difference[kCount][Taps::kCount], weight[Taps::kCount];
#pragma GCC unroll 4
        for (int c = 0; c < kCount; ++c) {
#pragma GCC unroll 4
          for (int t = 0; t < Taps::kCount; ++t) {
            difference[c][t] = scale[c] * load(row + c * stride + x + taps.offsets[t]) - centre[c];
            weight[t] = (c ? weight[t] : broadcast(1)) - difference[c][t] * difference[c][t];
          }
        }
        raise(weight, taps);
        total += taps.weight * (weight[0] + weight[1] + (weight[2] + weight[3]));
#pragma GCC unroll 4
        for (int c = kFirst; c < kCount; ++c) {
          Floats part = weight[0] * difference[c][0];
          for (int t = 1; t < Taps::kCount; ++t) part += weight[t] * difference[c][t];
          sum[c] += taps.weight * part;
        }
      }
      for (int c = kFirst; c < kCount; ++c) {
        store(&results_[c * stride + x], load(row + c * stride + x) + sum[c] / (total * scale[c]));
      }
    }
  }

  // The same for any number of channels, with the weights in memory.
  void filter(const float* row, Index count) {
    for (Index x = 0; x < image_.cols; x += kLanes) {
      Floats total = broadcast(1);
      float* kept = weights_.data();
      for (const Taps& taps : window_) {
        Floats weight[Taps::kCount];
        for (Floats& closeness : weight) closeness = broadcast(1);
        for (Index c = 0; c < count; ++c) {
          const float* pixel = row + c * stride_ + x;
          const Floats scale = load(&scales_[c * stride_ + x]);
          for (int t = 0; t < Taps::kCount; ++t) {
            const Floats difference = scale * (load(pixel + taps.offsets[t]) - load(pixel));
            weight[t] -= difference * difference;
          }
        }
        raise(weight, taps);
        for (int t = 0; t < Taps::kCount; ++t, kept += kLanes) {
          store(kept, taps.weight * weight[t]);
          total += load(kept);
        }
      }
      for (Index c = 1; c < count; ++c) {
        const float* pixel = row + c * stride_ + x;
        Floats sum{};
        kept = weights_.data();
        for (const Taps& taps : window_) {
          for (int t = 0; t < Taps::kCount; ++t, kept += kLanes) {
            sum += load(kept) * (load(pixel + taps.offsets[t]) - load(pixel));
          }
        }
        store(&results_[c * stride_ + x], load(pixel) + sum / total);
      }
    }
  }

  const MutableStack image_;
  const Boundaries& boundaries_;
  const SigmaField field_;
  const Index first_, count_;  // the first channel that is filtered, and how many are compared
  const Index radius_, stride_, table_size_;
  std::vector<Taps> window_;
  Buffer<float> tables_, recent_, scales_, results_, weights_;
  Buffer<std::int32_t> entries_;
};

}  // namespace

void bilateral_filter(const MutableStack& image, const Tables& precision, const SigmaField& field,
                      const BilateralOptions& options, int threads, const Progress& progress) {
  const Boundaries boundaries(image, options.radius, threads);
  const Index strips = ceil_div(image.rows, kStripRows), passes = image.channels > 1 ? 2 : 1;
  const Index batch = ceil_div(kPixelsPerThreadAndReport, kStripRows * image.cols) * threads;
  for (Index pass = 0; pass < passes; ++pass) {
    for (Index start = 0; start < strips; start += batch) {
      const Index count = std::min(batch, strips - start);
      parallel_workers(count, threads, [&] {
        return [start, filter = StripFilter(image, pass > 0, boundaries, precision, field,
                                            options)](Index i) mutable { filter(start + i); };
      });
      progress(static_cast<double>(pass * strips + start + count) / (passes * strips));
    }
  }
}

}  // namespace noisecurve
