#include "kernels/nlbayes.hpp"

#include <cmath>

#include "kernels/group_filter.hpp"
#include "kernels/patch_search.hpp"

namespace noisecurve {
namespace {

using namespace simd;

// A tile's groups reach beyond it, and their estimates are added to the whole image's, so there
// are no seams. Tiles two apart never meet, and can run at once.
constexpr int kTile = 64;
static_assert(2 * kLargestSearchRadius + kLargestPatchSide <= kTile);
constexpr Index kTilesPerThreadAndReport = 12;
// A patch knows its middle best, so its edges count for less. This hides their outlines too.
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
        sums_(sums),
        channels_(static_cast<int>(noisy.channels)),
        stride_(kTile + 2 * options.radius + options.patch + kLanes),
        area_(stride_ * (kTile + 2 * options.radius + options.patch + PatchSearch::kRows)),
        span_(round_up_to_lanes(options.patch * channels_)),
        noisy_(area_ * channels_),
        pilot_(pilot.data ? area_ * channels_ : 0),
        guide_(area_ * options.guides),
        removed_(area_ * channels_),
        corner_weights_(area_),
        row_weights_(area_),
        taper_(options.patch),
        window_(options.patch * span_),
        search_(options.patch, static_cast<int>(options.guides), area_, stride_),
        filter_(noise, options, channels_, stride_ * channels_) {
    const int side = options.patch;
    for (int i = 0; i < side; ++i) {
      const float distance = (2.0f * i + 1 - side) / side;
      taper_[i] = 1 - kTaper * distance * distance;
    }
    for (int y = 0; y < side; ++y) {
      for (int x = 0; x < side * channels_; ++x) {
        window_[y * span_ + x] = taper_[y] * taper_[x / channels_];
      }
    }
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
        if (sums_.grouped[y * noisy_image_.cols + x]) continue;
        denoise_group(static_cast<int>(y - top_), static_cast<int>(x - left_));
      }
    }
    write();
  }

 private:
  void interleave(const Stack& image, Buffer<float>& tile) const {
    const int channels = channels_, width = width_;
    for (int y = 0; y < height_; ++y) {
      for (int c = 0; c < channels; ++c) {
        const float* source = image.row(c, top_ + y) + left_;
        float* out = &tile[y * stride_ * channels + c];
        for (int x = 0; x < width; ++x) out[x * channels] = source[x];
      }
    }
  }

  void read() {
    interleave(noisy_image_, noisy_);
    if (pilot_image_.data) interleave(pilot_image_, pilot_);
    const Stack& compared = pilot_image_.data ? pilot_image_ : noisy_image_;
    for (Buffer<float>* sums : {&guide_, &removed_, &corner_weights_, &row_weights_}) {
      std::fill(sums->begin(), sums->end(), 0.0f);
    }
    for (Index g = 0; g < options_.guides; ++g) {
      for (int c = 0; c < channels_; ++c) {
        for (int y = 0; y < height_; ++y) {
          add_scaled(compared.row(c, top_ + y) + left_, options_.guide_mixing[g * channels_ + c],
                     width_, &guide_[g * area_ + y * stride_]);
        }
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
    const float weight =
        filter_.run(noisy_.data(), pilot_.empty() ? nullptr : pilot_.data(), corners_);
    if (!(weight > 0)) return;

    // Patches far apart in turn, so that an addition seldom waits for one that it overlaps.
    const int channels = channels_, count = static_cast<int>(corners_.size());
    const int span = span_, stride = stride_ * channels;
    const float* windows = window_.data();
    for (int first = 0; first < kApart; ++first) {
      for (int i = first; i < count; i += kApart) {
        float* sums = &removed_[corners_[i] * channels];
        const float* removed = filter_.removed(i);
        for (int x = 0; x < span; x += kLanes) {
          for (int y = 0; y < patch; ++y) {
            const Floats window = weight * load(windows + y * span + x);
            const Floats term = window * load(removed + y * patch * channels + x);
            float* sum = sums + y * stride + x;
            // Lanes past the patch's row may hold anything, NaN included.
            store(sum, load(sum) + (window > 0 ? term : Floats{}));
          }
        }
      }
    }
    for (const int corner : corners_) {
      corner_weights_[corner] += weight;
      sums_.grouped[(top_ + corner / stride_) * noisy_image_.cols + left_ + corner % stride_] = 1;
    }
  }

  void write() {
    const int patch = options_.patch, channels = channels_, width = width_;
    for (int y = 0; y <= height_ - patch; ++y) {
      float* row = &row_weights_[y * stride_];
      for (int i = 0; i < patch; ++i) {
        add_scaled(&corner_weights_[y * stride_], taper_[i], width - patch + 1, row + i);
      }
      for (int i = 0; i < patch; ++i) {
        add_scaled(row, taper_[i], width,
                   &sums_.weights[(top_ + y + i) * noisy_image_.cols + left_]);
      }
    }
    for (int y = 0; y < height_; ++y) {
      for (int c = 0; c < channels; ++c) {
        const float* source = &removed_[y * stride_ * channels + c];
        float* out = sums_.removed.row(c, top_ + y) + left_;
        for (int x = 0; x < width; ++x) out[x] += source[x * channels];
      }
    }
  }

  const Stack noisy_image_, pilot_image_;
  const NlBayesOptions options_;
  Sums& sums_;
  const int channels_, stride_, area_, span_;
  Index top_ = 0, left_ = 0;  // of the tile with its margins
  int height_ = 0, width_ = 0;
  Buffer<float> noisy_, pilot_, guide_, removed_, corner_weights_, row_weights_, taper_, window_;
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
