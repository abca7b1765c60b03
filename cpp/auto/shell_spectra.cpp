#include "auto/shell_spectra.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <memory>

#include "auto/block_bands.hpp"
#include "auto/private/polyline.hpp"
#include "core/block_transform.hpp"
#include "core/halve.hpp"
#include "core/parallel.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr int kArea = 64;
// Ranking more blocks than this would not move a shell's mean.
constexpr Index kMostRanked = 16384;
// Halved planes take the widest stride that leaves this many blocks.
constexpr Index kEnoughBlocks = 3000;
constexpr Index kFewestInShell = 6;

// A block's score in the upper half and its number in the lower, so that integers sort them.
using Ranked = std::uint64_t;

struct Level {
  std::vector<ChannelBlocks> channels;
  int stride;
  std::vector<std::unique_ptr<float[]>> storage;

  Index rows() const { return blocks_along(channels[0].plane.rows, stride); }
  Index cols() const { return blocks_along(channels[0].plane.cols, stride); }
};

Level halved(const Level& finer, float own_weight, int threads) {
  const Index height = finer.channels[0].plane.rows / 2, width = finer.channels[0].plane.cols / 2;
  Level level{finer.channels, 8, {}};
  while (level.stride > 2 && height * width < kEnoughBlocks * level.stride * level.stride) {
    level.stride /= 2;
  }
  const Index rows = blocks_along(height, level.stride), cols = blocks_along(width, level.stride);
  for (ChannelBlocks& channel : level.channels) {
    float* pixels =
        level.storage.emplace_back(new float[height * width + (kBandCount + 1) * rows * cols])
            .get();
    float *bands = pixels + height * width, *score = bands + kBandCount * rows * cols;
    halve(channel.plane, Missing::kSkip, threads, pixels);
    channel.plane = float_plane(pixels, height, width);
    block_bands(channel.plane, level.stride, threads, bands);
    quiet_score(bands, rows, cols, 8 / level.stride, own_weight, threads, score);
    channel.bands = bands, channel.score = score;
  }
  return level;
}

// Every `step`th block that has a score in all channels, less `own_weight` of its low band.
std::vector<Ranked> scored_blocks(const Level& level, const std::vector<Polyline>& noise,
                                  Index step, float own_weight) {
  const Index size = level.rows() * level.cols(), count = ceil_div(size, step);
  std::vector<Ranked> blocks;
  blocks.reserve(count);
  for (Index first = 0; first < count; first += kLanes) {
    const auto from = [&](const float* map) {
      if (step == 1) return load_first(map + first, count - first, NAN);
      Floats values = broadcast(NAN);
      for (Index k = first; k < std::min(first + kLanes, count); ++k)
        values[k - first] = map[k * step];
      return values;
    };
    Floats total{};
    for (std::size_t c = 0; c < noise.size(); ++c) {
      const ChannelBlocks& channel = level.channels[c];
      Floats score = from(channel.score);
      if (own_weight) score -= own_weight * from(channel.bands + kLow * size);
      total += score / noise[c].held(from(channel.bands));
    }
    const Ints bits = (Ints)total;
    for (unsigned known = lane_bits((total > 0) & (total < INFINITY)); known; known &= known - 1) {
      const int lane = __builtin_ctz(known);
      blocks.push_back(Ranked(bits[lane]) << 32 | Ranked((first + lane) * step));
    }
  }
  return blocks;
}

// The blocks of each shell, in the order of the plane and evenly thinned.
std::vector<std::vector<Index>> shells_of(const std::vector<Ranked>& blocks,
                                          const Shells& request) {
  const Index total = blocks.size(), count = request.ends.size();
  const Index fewest = std::min(kFewestInShell, total / count);
  std::vector<Index> ends(count);
  for (Index k = 0, end = 0; k < count; ++k) {
    end = std::max<Index>(request.ends[k] * total, end + fewest);
    ends[k] = end = std::min(end, total - (count - 1 - k) * fewest);
  }
  std::vector<Ranked> order = blocks, last(count);
  for (Index k = count - 1, end = total; k >= 0; end = ends[k--] - 1) {
    std::nth_element(order.begin(), order.begin() + ends[k] - 1, order.begin() + end);
    last[k] = order[ends[k] - 1];
  }
  std::vector<std::vector<Index>> shells(count);
  std::vector<Index> credit(count);
  for (const Ranked block : blocks) {
    Index k = 0;
    for (const Ranked end : last) k += block > end;
    if (k == count) continue;
    const Index size = ends[k] - (k ? ends[k - 1] : 0);
    if ((credit[k] += std::min(request.most_blocks, size)) < size) continue;
    credit[k] -= size;
    shells[k].push_back(block & 0xffffffff);
  }
  return shells;
}

// Each block is moved by up to half a stride, unless it would then touch an ignored pixel: on a
// JPEG's own grid, no block would see the steps between blocks.
void transform_blocks(const ChannelBlocks& channel, const Polyline& noise, int stride,
                      const std::vector<Index>& blocks, float* out) {
  constexpr std::size_t kAhead = 4;
  const Plane& plane = channel.plane;
  const Index cols = blocks_along(plane.cols, stride);
  const auto corner = [&](Index block, bool moved) {
    const auto along = [&](Index position, std::int64_t scramble, Index side) {
      const Index shift = moved ? (block * scramble >> 16 & (stride - 1)) - stride / 2 : 0;
      return std::clamp<Index>(position * stride + shift, 0, side - 8);
    };
    return std::pair(along(block / cols, 2654435761, plane.rows),
                     along(block % cols, 2246822519, plane.cols));
  };
  static const BlockTransform<8> transform(8);
  alignas(64) float pixels[kArea];
  for (std::size_t k = 0; k < blocks.size(); ++k, out += kArea) {
    const auto [next_row, next_col] = corner(blocks[std::min(k + kAhead, blocks.size() - 1)], true);
    for (int y = 0; y < 8; ++y) plane.prefetch(next_row + y, next_col, 8);
    for (const bool moved : {true, false}) {
      const auto [row, col] = corner(blocks[k], moved);
      plane.read_tile(row, col, 8, 8, pixels, 8);
      transform(pixels, 8, out);
      if (!std::isnan(out[0])) break;
    }
    const float variance = noise.held(broadcast(channel.bands[blocks[k]]))[0];
    out[0] = 0;
    Eigen::Map<Eigen::Array<float, kArea, 1>>(out) *= 1 / std::sqrt(variance);
  }
}

using Spectra = Eigen::Matrix<float, kArea, Eigen::Dynamic>;

// A column for each channel, block after block.
Eigen::MatrixXf transformed(const Level& level, const std::vector<Polyline>& noise,
                            const std::vector<Index>& blocks) {
  Eigen::MatrixXf coefficients(kArea * blocks.size(), noise.size());
  for (std::size_t c = 0; c < noise.size(); ++c) {
    transform_blocks(level.channels[c], noise[c], level.stride, blocks, &coefficients(0, c));
  }
  return coefficients;
}

void measure_power(const Eigen::MatrixXf& coefficients, const SpectraRequest& request,
                   double* out) {
  const Eigen::Map<const Eigen::MatrixXf> views(request.views, coefficients.cols(),
                                                request.view_count);
  Spectra mixed(kArea, coefficients.rows() / kArea);
  for (Index view = 0; view < request.view_count; ++view, out += kArea) {
    Eigen::Map<Eigen::VectorXf>(mixed.data(), mixed.size()).noalias() =
        coefficients * views.col(view);
    Eigen::Array<float, kArea, 1> total = Eigen::Array<float, kArea, 1>::Zero();
    for (Index block = 0; block < mixed.cols(); ++block) total += mixed.col(block).array().square();
    Eigen::Map<Eigen::ArrayXd>(out, kArea) = total.cast<double>() / mixed.cols();
  }
}

void measure_bands(const Eigen::MatrixXf& coefficients, const SpectraRequest& request,
                   double* log_energy, double* products) {
  const Index channels = coefficients.cols(), count = coefficients.rows() / kArea;
  const Eigen::Map<const Spectra> bands(request.bands, kArea, request.band_count);
  const Eigen::Map<const Eigen::MatrixXf> views(request.views, channels, request.view_count);
  Spectra power(kArea, count);
  Eigen::Map<Eigen::VectorXf> flat_power(power.data(), power.size());
  Eigen::ArrayXXf energy(request.band_count, count);
  for (Index view = 0; view < request.view_count; ++view, log_energy += request.band_count) {
    flat_power.noalias() = coefficients * views.col(view);
    power.array() *= power.array();
    energy.matrix().noalias() = bands.transpose() * power;
    energy = (energy + request.least_energy).log();
    Eigen::Map<Eigen::ArrayXd>(log_energy, request.band_count) =
        energy.rowwise().mean().cast<double>();
  }
  if (!products || channels == 1) return;
  for (Index band = request.band_count - kProductBands; band < request.band_count; ++band) {
    for (Index first = 0; first < channels; ++first) {
      power = bands.col(band).asDiagonal() *
              Eigen::Map<const Spectra>(coefficients.col(first).data(), kArea, count);
      for (Index second = 0; second <= first; ++second) {
        products[first * channels + second] = products[second * channels + first] =
            flat_power.dot(coefficients.col(second)) / count;
      }
    }
    products += channels * channels;
  }
}

}  // namespace

void shell_spectra(const std::vector<ChannelBlocks>& channels, const SpectraRequest& request,
                   int threads, const ShellSpectra& out) {
  std::vector<Polyline> noise;
  for (const ChannelBlocks& channel : channels)
    noise.emplace_back(channel.intensity, channel.variance);
  std::vector<Level> levels;
  levels.push_back({channels, request.stride, {}});
  while (Index(levels.size()) < request.scales) {
    const Plane& plane = levels.back().channels[0].plane;
    if (std::min(plane.rows, plane.cols) < 16) break;
    levels.push_back(halved(levels.back(), request.own_weight, threads));
  }

  const Index scales = levels.size(), pairs = channels.size() * channels.size();
  const Index scored = request.by_score.ends.size(), unbiased = request.by_surround.ends.size();
  // For each scale, the shells by score and then those by surround.
  std::vector<std::vector<Index>> shells(scales * (scored + unbiased));
  parallel_for(2 * scales, threads, [&](Index task) {
    const Index scale = task / 2, by_surround = task % 2;
    const Level& level = levels[scale];
    const Shells& wanted = by_surround ? request.by_surround : request.by_score;
    if (wanted.ends.empty()) return;
    // An odd step does not fall in step with JPEG blocks.
    const Index step = level.rows() * level.cols() / kMostRanked | 1;
    const auto blocks = scored_blocks(level, noise, step, by_surround * request.own_weight);
    if (blocks.size() < wanted.ends.size()) return;
    if (!by_surround) {
      out.blocks[scale] = blocks.size() * step * level.stride * level.stride / double{kArea};
    }
    auto found = shells_of(blocks, wanted);
    std::move(found.begin(), found.end(),
              &shells[scale * (scored + unbiased) + by_surround * scored]);
  });
  parallel_for(shells.size(), threads, [&](Index task) {
    if (shells[task].empty()) return;
    const Index scale = task / (scored + unbiased), shell = task % (scored + unbiased);
    const Eigen::MatrixXf coefficients = transformed(levels[scale], noise, shells[task]);
    if (shell >= scored) {
      const Index at = scale * unbiased + shell - scored;
      return measure_power(coefficients, request, out.power + at * request.view_count * kArea);
    }
    const Index at = (scale * scored + shell) * request.view_count * request.band_count;
    measure_bands(coefficients, request, out.log_energy + at,
                  scale ? nullptr : out.products + shell * kProductBands * pairs);
  });
}

}  // namespace noisecurve
