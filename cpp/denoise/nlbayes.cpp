#include "denoise/nlbayes.hpp"

#include <cmath>

#include "denoise/private/group_filter.hpp"
#include "denoise/private/patch_search.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// A tile's groups reach beyond it, and their estimates are added to the whole image's, so there
// are no seams. Tiles two apart never meet, and can run at once.
constexpr int kTile = 64;
static_assert(2 * kLargestSearchRadius + kLargestPatchSide <= kTile);
constexpr Index kTilesPerThreadAndReport = 12;
// A patch's estimate is best at its centre, so its edges get less weight, which also hides seams.
constexpr float kTaper = 0.8f;
constexpr int kApart = 8;

struct Sums {
  MutableStack removed;
  std::vector<float> weights;
  std::vector<char> grouped;  // by patch corner
};

class TileDenoiser {
 public:
  TileDenoiser(const Stack& noisy, const Stack& pilot, const PatchNoise& noise,
               const NlBayesOptions& options, Sums& sums)
      : noisy_image_(noisy),
        pilot_image_(pilot),
        options_(options),
        field_(noise.field),
        sums_(sums),
        channels_(static_cast<int>(noisy.channels)),
        stride_(kTile + 2 * options.radius + options.patch + kLanes),
        area_(stride_ * (kTile + 2 * options.radius + options.patch + PatchSearch::kRows)),
        noisy_(area_ * channels_),
        pilot_(pilot.data ? area_ * channels_ : 0),
        guide_(area_),
        removed_(area_ * channels_),
        corner_weights_(area_),
        row_weights_(area_),
        taper_(options.patch),
        corner_variances_(field_.values ? area_ : 0),
        row_taper_(round_up_to_lanes(options.patch * channels_)),
        search_(options.patch, stride_),
        filter_(noise, options, channels_, stride_ * channels_) {
    const int side = options.patch;
    for (int i = 0; i < side; ++i) {
      const float distance = (2.0f * i + 1 - side) / side;
      taper_[i] = 1 - kTaper * distance * distance;
    }
    for (int x = 0; x < side * channels_; ++x) row_taper_[x] = taper_[x / channels_];
  }

  void run(Index tile_top, Index tile_left) {
    const int radius = options_.radius, patch = options_.patch;
    const Index last_row = noisy_image_.rows - patch, last_col = noisy_image_.cols - patch;
    top_ = std::max<Index>(tile_top - radius, 0);
    left_ = std::max<Index>(tile_left - radius, 0);
    height_ = static_cast<int>(std::min(tile_top + kTile - 1 + radius, last_row) + patch - top_);
    width_ = static_cast<int>(std::min(tile_left + kTile - 1 + radius, last_col) + patch - left_);
    read();
    for (Index y = tile_top; y <= std::min(tile_top + kTile - 1, last_row); ++y) {
      if (y % options_.stride && y != last_row) continue;
      for (Index x = tile_left; x <= std::min(tile_left + kTile - 1, last_col); ++x) {
        if (x % options_.stride && x != last_col) continue;
        const int row = static_cast<int>(y - top_), col = static_cast<int>(x - left_);
        if (sums_.grouped[y * noisy_image_.cols + x] || corner_weights_[row * stride_ + col] > 0) {
          continue;
        }
        denoise_group(row, col);
      }
    }
    write();
  }

 private:
  void interleave(const Stack& image, Buffer<float>& tile) const {
    const Index width = width_, plane = image.rows * image.cols;
    specialised<1, 3, 4>(channels_, [&](auto channels) {
      for (int y = 0; y < height_; ++y) {
        const float* source = image.row(0, top_ + y) + left_;
        float* __restrict out = &tile[y * stride_ * channels];
        for (Index x = 0; x < width; ++x) {
          for (int c = 0; c < channels; ++c) out[x * channels + c] = source[c * plane + x];
        }
      }
    });
  }

  void read() {
    interleave(noisy_image_, noisy_);
    if (pilot_image_.data) interleave(pilot_image_, pilot_);
    const Stack& compared = pilot_image_.data ? pilot_image_ : noisy_image_;
    for (Buffer<float>* sums : {&guide_, &removed_, &corner_weights_, &row_weights_}) {
      std::fill(sums->begin(), sums->end(), 0.0f);
    }
    for (int c = 0; c < channels_; ++c) {
      for (int y = 0; y < height_; ++y) {
        add_scaled(compared.row(c, top_ + y) + left_, options_.luminance[c], width_,
                   &guide_[y * stride_]);
      }
    }
    const int centre = options_.patch / 2;
    for (int y = 0; field_.values && y < height_; ++y) {
      for (int x = 0; x < width_; ++x) {
        const float sigma = field_.at(top_ + y + centre, left_ + x + centre);
        corner_variances_[y * stride_ + x] = sigma * sigma;
      }
    }
  }

  void denoise_group(int row, int col) {
    const int radius = options_.radius, patch = options_.patch;
    const int top = std::max(row - radius, 0), left = std::max(col - radius, 0);
    const int bottom = std::min(row + radius, height_ - patch);
    const int right = std::min(col + radius, width_ - patch);
    search_.nearest(guide_.data(), row, col, {top, left, bottom - top + 1, right - left + 1},
                    options_.group, corners_);
    const float weight = filter_.run(noisy_.data(), pilot_.empty() ? nullptr : pilot_.data(),
                                     corners_, relative_variance());
    if (weight > 0) add_group(weight);
  }

  float relative_variance() const {
    if (!field_.values) return 1;
    float sum = 0;
    for (const int corner : corners_) sum += corner_variances_[corner];
    return sum / corners_.size();
  }

  void add_group(float weight) {
    const Index count = corners_.size(), channels = channels_, stride = stride_ * channels;
    const Index span = options_.patch * channels;
    const int* corners = corners_.data();
    const Rows removed = filter_.removed();
    specialised<3, 4, 6>(options_.patch, [&](auto side) {
      for (int x = 0; x < span; x += kLanes) {
        const Ints inside = first_lanes(span - x);
        Floats window[kLargestPatchSide];
        for (int y = 0; y < side; ++y) window[y] = weight * taper_[y] * load(&row_taper_[x]);
        float* const tile = &removed_[x];
        // Patches far apart in turn, so that an addition seldom waits for one that it overlaps.
        for (int first = 0; first < kApart; ++first) {
          for (int i = first; i < count; i += kApart) {
            float* sum = tile + corners[i] * channels;
            const float* estimate = removed.at(i, x);
            for (int y = 0; y < side; ++y, sum += stride, estimate += span) {
              store(sum, load(sum) + window[y] * (Floats)(load<Ints>(estimate) & inside));
            }
          }
        }
      }
    });
    for (const int corner : corners_) corner_weights_[corner] += weight;
  }

  void write() {
    const int patch = options_.patch, width = width_;
    for (int y = 0; y <= height_ - patch; ++y) {
      const float* corners = &corner_weights_[y * stride_];
      char* grouped = &sums_.grouped[(top_ + y) * noisy_image_.cols + left_];
      for (int x = 0; x <= width - patch; ++x) grouped[x] |= corners[x] > 0;
      float* row = &row_weights_[y * stride_];
      for (int i = 0; i < patch; ++i) add_scaled(corners, taper_[i], width - patch + 1, row + i);
      for (int i = 0; i < patch; ++i) {
        add_scaled(row, taper_[i], width,
                   &sums_.weights[(top_ + y + i) * noisy_image_.cols + left_]);
      }
    }
    specialised<1, 3, 4>(channels_, [&](auto channels) {
      for (int y = 0; y < height_; ++y) {
        for (int c = 0; c < channels; ++c) {
          const float* source = &removed_[y * stride_ * channels + c];
          float* __restrict out = sums_.removed.row(c, top_ + y) + left_;
          for (Index x = 0; x < width; ++x) out[x] += source[x * channels];
        }
      }
    });
  }

  const Stack noisy_image_, pilot_image_;
  const NlBayesOptions options_;
  const SigmaField field_;
  Sums& sums_;
  const int channels_, stride_, area_;
  Index top_ = 0, left_ = 0;  // of the tile with its margins
  int height_ = 0, width_ = 0;
  Buffer<float> noisy_, pilot_, guide_, removed_, corner_weights_, row_weights_, taper_;
  Buffer<float> corner_variances_;  // the field, squared, for the patch at each corner
  Buffer<float> row_taper_;         // the taper, repeated for each channel
  std::vector<int> corners_;
  PatchSearch search_;
  GroupFilter filter_;
};

}  // namespace

void nlbayes_step(const Stack& noisy, const Stack& pilot, const PatchNoise& noise,
                  const NlBayesOptions& options, int threads, const Progress& progress,
                  const MutableStack& out) {
  const Index rows = noisy.rows, cols = noisy.cols;
  Sums sums{out, std::vector<float>(rows * cols), std::vector<char>(rows * cols)};
  for_each_row(rows, threads, [&](Index y) {
    for (Index c = 0; c < out.channels; ++c) std::fill_n(out.row(c, y), cols, 0.0f);
  });

  const Index down = ceil_div(rows - options.patch + 1, kTile);
  const Index across = ceil_div(cols - options.patch + 1, kTile);
  const Index batch = kTilesPerThreadAndReport * threads;
  Index finished = 0;
  for (int phase = 0; phase < 4; ++phase) {
    const Index first_row = phase / 2, first_col = phase % 2;
    const Index per_row = ceil_div(across - first_col, 2);
    const Index tiles = ceil_div(down - first_row, 2) * per_row;
    for (Index start = 0; start < tiles; start += batch) {
      const Index count = std::min(batch, tiles - start);
      parallel_workers(count, threads, [&] {
        return [&, denoiser = TileDenoiser(noisy, pilot, noise, options, sums)](Index i) mutable {
          const Index row = first_row + (start + i) / per_row * 2;
          denoiser.run(row * kTile, (first_col + (start + i) % per_row * 2) * kTile);
        };
      });
      finished += count;
      progress(static_cast<double>(finished) / static_cast<double>(down * across));
    }
  }

  for_each_row(rows, threads, [&](Index y) {
    const float* weights = &sums.weights[y * cols];
    for (Index c = 0; c < out.channels; ++c) {
      const float* source = noisy.row(c, y);
      float* result = out.row(c, y);
      for (Index x = 0; x < cols; ++x) {
        result[x] = source[x] - result[x] / std::max(weights[x], 1e-30f);
      }
    }
  });
}

}  // namespace noisecurve
