#include "denoise/merge.hpp"

#include "core/dct.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"
#include "denoise/private/warp.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr int kBlock = 8, kArea = kBlock * kBlock;
// A mean that differs by several sigmas is another object, whose faint detail must stay out too.
constexpr float kLightShare = 0.2f;

// Sums the nearest frequencies with the weights (1, 2, 2, 2, 1), mirrored at the ends.
[[gnu::always_inline]] inline void pool(Floats* line, int step) {
  Floats pairs[kBlock + 3];
  for (int k = 1; k < kBlock; ++k) pairs[k + 1] = line[(k - 1) * step] + line[k * step];
  pairs[1] = line[0] + line[0];
  pairs[kBlock + 1] = line[(kBlock - 1) * step] + line[(kBlock - 1) * step];
  pairs[0] = pairs[2];
  pairs[kBlock + 2] = pairs[kBlock];
  for (int k = 0; k < kBlock; ++k) {
    line[k * step] = (pairs[k] + pairs[k + 1]) + (pairs[k + 2] + pairs[k + 3]);
  }
}

template <bool kOverlap>
class TileMerger {
 public:
  static constexpr int kCell = merge_cell(kOverlap);
  // A tile's blocks reach this far beyond it on each side, which makes its span.
  static constexpr int kMargin = kBlock - kCell;
  static constexpr int kSpanRows = 96, kSpanCols = 256;
  static constexpr int kTileRows = kSpanRows - 2 * kMargin, kTileCols = kSpanCols - 2 * kMargin;

  TileMerger(const Stack& reference, const std::vector<Neighbour>& neighbours,
             const MergeNoise& noise, const MergeOptions& options, const MutableStack& out,
             const MutableStack& shares)
      : reference_(reference),
        neighbours_(neighbours),
        noise_(noise),
        options_(options),
        out_(out),
        shares_(shares),
        taper_(raised_cosine<kBlock>()),
        warped_((kSpanRows + kWindow) * kWarpStride),
        differences_(neighbours.size() * kSpanSize),
        change_(kSpanSize),
        luminance_(kSpanRows / kCell * kPhaseStride),
        left_share_(luminance_.size()),
        fresh_share_(luminance_.size()) {}

  void run(Index top, Index left) {
    top_ = top - kMargin;
    left_ = left - kMargin;
    rows_ = static_cast<int>(std::min<Index>(kTileRows, reference_.rows - top));
    cols_ = static_cast<int>(std::min<Index>(kTileCols, reference_.cols - left));
    inside_rows_ = {top ? 0 : kMargin,
                    static_cast<int>(std::min<Index>(kSpanRows, reference_.rows - top_))};
    inside_cols_ = {left ? 0 : kMargin,
                    static_cast<int>(std::min<Index>(kSpanCols, reference_.cols - left_))};
    sum_luminance();
    for (Index channel = 0; channel < reference_.channels; ++channel) {
      for (std::size_t n = 0; n < neighbours_.size(); ++n) {
        subtract(neighbours_[n], channel, &differences_[n * kSpanSize]);
      }
      if (kOverlap) std::fill(change_.begin(), change_.end(), 0.0f);
      for (int row = 0; row < ceil_div(rows_ + kMargin, kCell); ++row) {
        for (int col = 0; col < ceil_div(cols_ + kMargin, kCell); col += kLanes) {
          merge_blocks(channel, row, col);
        }
      }
      write(channel);
    }
  }

 private:
  // Each lane works on one block of a row of them. So the rows of a span are stored by phase: first
  // every pixel that starts a cell, then every second one, and so on.
  static constexpr int kCells = kSpanCols / kCell, kPhaseStride = kCells + (kOverlap ? 16 : 0);
  static constexpr int kRowStride = kCell * kPhaseStride, kSpanSize = kSpanRows * kRowStride;
  static constexpr int kStep = Warp<kOverlap>::kStep, kLead = kWindow - kStep;
  static constexpr int kWarpStride = kSpanCols + kWindow;
  static_assert(kTileRows % kStep == 0 && kTileCols % kStep == 0);

  static constexpr int place(int y, int x) {
    return y * kRowStride + x % kCell * kPhaseStride + x / kCell;
  }

  // The sum of a value of each block over the blocks that cover a cell, or the reverse.
  template <typename Value = Floats>
  static Value over_square(const float* at) {
    if constexpr (!kOverlap) return load<Value>(at);
    return load<Value>(at) + load<Value>(at + 1) + load<Value>(at + kPhaseStride) +
           load<Value>(at + kPhaseStride + 1);
  }

  // The part of the span, along one axis, that lies in the frame.
  struct Range {
    int begin, end;

    int overlap(int block) const {
      return std::max(std::min(end, block * kCell + kBlock) - std::max(begin, block * kCell), 0);
    }
  };

  // Channel 0, summed over each cell of the span.
  void sum_luminance() {
    std::fill(luminance_.begin(), luminance_.end(), 0.0f);
    float line[kSpanCols] = {};
    for (int y = inside_rows_.begin; y < inside_rows_.end; ++y) {
      std::copy_n(reference_.row(0, top_ + y) + (left_ + inside_cols_.begin),
                  inside_cols_.end - inside_cols_.begin, line + inside_cols_.begin);
      float* sums = &luminance_[y / kCell * kPhaseStride];
      for (int x = 0; x < kCells; ++x) {
        for (int phase = 0; phase < kCell; ++phase) sums[x] += line[x * kCell + phase];
      }
    }
  }

  // The warped neighbour less the reference, by phase; zero outside the frame.
  void subtract(const Neighbour& neighbour, Index channel, float* __restrict out) {
    if (kOverlap) std::fill(warped_.begin(), warped_.end(), 0.0f);
    for (int y = -kLead; y < inside_rows_.end; y += kStep) {
      // Windows that do not overlap in turn, so that an addition never waits for the last.
      for (int first = -kLead; first <= 0; first += kStep) {
        for (int x = first; x < inside_cols_.end; x += kWindow) {
          const Flow::Shift shift =
              neighbour.flow.at(top_ + y + kWindow / 2, left_ + x + kWindow / 2);
          warp_.add_window(neighbour.frame, channel, shift, top_ + y, left_ + x,
                           &warped_[(y + kLead) * kWarpStride + x + kLead], kWarpStride);
        }
      }
    }
    alignas(64) float line[kSpanCols] = {};
    const int begin = inside_cols_.begin, count = inside_cols_.end - begin;
    for (int y = 0; y < kSpanRows; ++y, out += kRowStride) {
      if (y < inside_rows_.begin || y >= inside_rows_.end) {
        std::fill_n(out, kRowStride, 0.0f);
        continue;
      }
      const float* warped = &warped_[(y + kLead) * kWarpStride + kLead + begin];
      const float* own = reference_.row(channel, top_ + y) + (left_ + begin);
      for (int x = 0; x < count; ++x) line[begin + x] = warped[x] - own[x];
      for (int x = 0; x < kCells; ++x) {
        for (int phase = 0; phase < kCell; ++phase) {
          out[phase * kPhaseStride + x] = line[x * kCell + phase];
        }
      }
    }
  }

  // One over the noise variance of a vector of blocks, of which only part may lie in the frame.
  Floats precision(Index channel, int row, int col) const {
    const Floats total = over_square(&luminance_[row * kPhaseStride + col]);
    Floats variance;
    for (int lane = 0; lane < kLanes; ++lane) {
      const float pixels =
          std::max(inside_rows_.overlap(row) * inside_cols_.overlap(col + lane), 1);
      const float sigma = noise_.field.at(top_ + row * kCell + kBlock / 2,
                                          left_ + (col + lane) * kCell + kBlock / 2);
      variance[lane] =
          noise_.variance.at(channel, total[lane] / pixels) * sigma * sigma * pixels / kArea;
    }
    return 1 / variance;
  }

  void merge_blocks(Index channel, int row, int col) {
    const float* spectrum = noise_.spectra + channel * kArea;
    float whitening[kArea], power = 0;
    for (int k = 0; k < kArea; ++k) whitening[k] = 1 / spectrum[k], power += spectrum[k];
    const Floats scale = precision(channel, row, col);
    // The weights of `pool` add up to 64 over both axes.
    const Floats slope = scale * (options_.steepness / 64);
    const float intercept = 1 - options_.steepness * options_.tolerance;
    const int corner = row * kCell * kRowStride + col;
    Floats sum[kArea], total[kArea], squares[kArea], found{};
    for (int k = 0; k < kArea; ++k) sum[k] = Floats{}, total[k] = squares[k] = broadcast(1);
    for (std::size_t n = 0; n < neighbours_.size(); ++n) {
      const float* source = &differences_[n * kSpanSize + corner];
      Floats block[kArea], energy[kArea];
      for (int y = 0; y < kBlock; ++y) {
        for (int x = 0; x < kBlock; ++x) block[y * kBlock + x] = load(source + place(y, x));
        dct<kBlock>(block + y * kBlock);
      }
      Floats own_mean{};
      for (int x = 0; x < kBlock; ++x) {
        dct<kBlock>(block + x, kBlock);
        for (int k = x; k < kArea; k += kBlock) energy[k] = block[k] * block[k] * whitening[k];
        // A small change of light says nothing about the detail, so the mean is weighed apart.
        if (x == 0) own_mean = energy[0], energy[0] = energy[kBlock];
        pool(energy + x, kBlock);
      }
      const Floats offset = intercept + kLightShare * own_mean * slope;
      for (int y = 0; y < kBlock; ++y) {
        pool(energy + y * kBlock, 1);
        if (y == 0) energy[0] += 10 * (own_mean - min(own_mean, 4 / scale));
        Floats in_row{};
        for (int k = y * kBlock; k < (y + 1) * kBlock; ++k) {
          const Floats excess = energy[k] * slope + offset;
          const Floats weight = 1 / max(excess, broadcast(1));
          const Floats part = weight * block[k];
          sum[k] += part;
          total[k] += weight;
          squares[k] += weight * weight;
          in_row += part * block[k];
        }
        found += in_row;
      }
    }
    Floats left{}, expected{};
    for (int k = 0; k < kArea; ++k) {
      const Floats share = 1 / total[k];
      sum[k] *= share;
      left += squares[k] * share * share * spectrum[k];
      expected += (total[k] - 1) * spectrum[k];
    }
    store(&left_share_[row * kPhaseStride + col], left / power);
    store(&fresh_share_[row * kPhaseStride + col], found * scale / (2 * expected));
    for (int x = 0; x < kBlock; ++x) inverse_dct<kBlock>(sum + x, kBlock);
    for (int y = 0; y < kBlock; ++y) inverse_dct<kBlock>(sum + y * kBlock);
    for (int x = 0; x < kBlock; ++x) {
      for (int y = 0; y < kBlock; ++y) {
        float* target = &change_[corner + place(y, x)];
        const Floats value = sum[y * kBlock + x];
        store(target, kOverlap ? load(target) + taper_[y] * taper_[x] * value : value);
      }
    }
  }

  void write(Index channel) {
    alignas(64) float line[kSpanCols];
    for (int y = kMargin; y < kMargin + rows_; ++y) {
      const float* change = &change_[y * kRowStride];
      for (int x = 0; x < kCells; ++x) {
        for (int phase = 0; phase < kCell; ++phase) {
          line[x * kCell + phase] = change[phase * kPhaseStride + x];
        }
      }
      const float* own = reference_.row(channel, top_ + y) + (left_ + kMargin);
      float* __restrict out = out_.row(channel, top_ + y) + (left_ + kMargin);
      // An overflow must not spread.
      for (int x = 0; x < cols_; ++x) {
        out[x] = own[x] + (std::abs(line[x + kMargin]) < 1e30f ? line[x + kMargin] : 0);
      }
    }
    for (const int plane : {0, 1}) {
      for (int row = 0; row < ceil_div(rows_, kCell); ++row) {
        const float* blocks = &(plane ? fresh_share_ : left_share_)[row * kPhaseStride];
        float* __restrict out = shares_.row(2 * channel + plane, (top_ + kMargin) / kCell + row) +
                                (left_ + kMargin) / kCell;
        for (int x = 0; x < ceil_div(cols_, kCell); ++x) {
          const float mean = over_square<float>(blocks + x) / (kOverlap ? 4 : 1);
          out[x] = mean < 2 ? mean : 2;
        }
      }
    }
  }

  const Stack reference_;
  const std::vector<Neighbour>& neighbours_;
  const MergeNoise noise_;
  const MergeOptions options_;
  const MutableStack out_, shares_;
  const Eigen::Array<float, kBlock, 1> taper_;
  const Warp<kOverlap> warp_;
  Index top_ = 0, left_ = 0;  // of the span
  int rows_ = 0, cols_ = 0;   // of the tile
  Range inside_rows_{}, inside_cols_{};
  Buffer<float> warped_, differences_, change_, luminance_, left_share_, fresh_share_;
};

}  // namespace

void merge_frames(const Stack& reference, const std::vector<Neighbour>& neighbours,
                  const MergeNoise& noise, const MergeOptions& options, int threads,
                  const MutableStack& out, const MutableStack& shares) {
  const auto merge = [&](auto overlap) {
    using Merger = TileMerger<overlap>;
    const Index across = ceil_div(reference.cols, Merger::kTileCols);
    parallel_workers(ceil_div(reference.rows, Merger::kTileRows) * across, threads, [&] {
      return [across, merger = Merger(reference, neighbours, noise, options, out, shares)](
                 Index tile) mutable {
        merger.run(tile / across * Merger::kTileRows, tile % across * Merger::kTileCols);
      };
    });
  };
  options.overlap ? merge(std::true_type{}) : merge(std::false_type{});
}

}  // namespace noisecurve
