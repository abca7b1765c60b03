#include "auto/place_spectra.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "auto/block_bands.hpp"
#include "auto/private/polyline.hpp"
#include "auto/private/quiet_places.hpp"
#include "core/block_transform.hpp"
#include "core/parallel.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr int kArea = 64;
constexpr double kLeastInBin = 64;  // independent blocks
constexpr Index kMostInBin = 1500, kMostPooled = 4000;
// A bin's blocks are chosen from this many times as many, by their surroundings and by this weight
// of their own lowest frequencies.
constexpr Index kShortlist = 3;
constexpr float kOwnWeight = 0.4f;
constexpr Index kChunk = 8192, kBatch = 500;

// The power of the coefficients whose i + j lies in a range.
class BandPower {
 public:
  BandPower(int least, int most) {
    for (int k = 0; k < kArea; ++k) inside_[k] = k / 8 + k % 8 >= least && k / 8 + k % 8 <= most;
  }

  float operator()(const float* coefficients) const {
    Floats total{};
    for (int k = 0; k < kArea; k += kLanes) {
      total += load(coefficients + k) * load(inside_ + k) * load(coefficients + k);
    }
    return sum(total);
  }

 private:
  float inside_[kArea];
};

const float* map_of(const ChannelBlocks& blocks, Index channel, Band band) {
  return blocks.bands[channel] + band * blocks.rows * blocks.cols;
}

// The positions of the values that are not outliers.
std::vector<Index> without_specks(const std::vector<float>& energy) {
  const float limit = kOutlierRatio * quantile(energy, 0.5);
  std::vector<Index> kept;
  for (std::size_t k = 0; k < energy.size(); ++k) {
    if (!(energy[k] > limit)) kept.push_back(k);
  }
  return kept;
}

std::vector<Places> by_intensity(const Places& ranked, const ChannelBlocks& blocks, Index channel,
                                 const std::vector<float>& edges) {
  const Index size = blocks.rows * blocks.cols;
  const float *mean = map_of(blocks, channel, kMean), *low = map_of(blocks, channel, kLow);
  const Polyline line(edges, edges);
  std::vector<std::int8_t> bin_of(round_up_to_lanes(size));
  for (Index at = 0; at < size; at += kLanes) {
    const Ints bin = line.locate(load_first(mean + at, size - at, 0)).piece;
    const Ints known = load_first(low + at, size - at, 0) > 0 ? bin : -1;
    for (int lane = 0; lane < kLanes; ++lane) bin_of[at + lane] = known[lane];
  }
  std::vector<Places> bins(edges.size() - 1);
  for (const std::int32_t place : ranked) {
    if (bin_of[place] >= 0) bins[bin_of[place]].push_back(place);
  }
  return bins;
}

// Keeps the `count` that are quietest by their lowest frequencies and their surroundings together.
void keep_quietest(std::vector<Index>& kept, Index count, const float* dcts, const Places& places,
                   const float* score) {
  const BandPower lowest_band(1, 2);
  std::vector<float> lowest, around;
  for (const Index k : kept) {
    lowest.push_back(lowest_band(dcts + k * kArea));
    around.push_back(score[places[k]]);
  }
  const float lowest_weight = kOwnWeight * quantile(around, 0.5);
  const float around_weight = (1 - kOwnWeight) * quantile(lowest, 0.5);
  for (std::size_t k = 0; k < kept.size(); ++k) {
    lowest[k] = lowest_weight * lowest[k] + around_weight * around[k];
  }
  const Places order = ranked_places(lowest.data(), lowest.size());
  std::vector<Index> quietest(std::min<Index>(count, order.size()));
  for (std::size_t k = 0; k < quietest.size(); ++k) quietest[k] = kept[order[k]];
  kept = quietest;
}

BinSpectrum measure_bin(const ChannelBlocks& blocks, Index channel, const Places& candidates,
                        const float* score, float* dcts) {
  const Index total = candidates.size(), least = least_count(total, kLeastInBin, blocks.overlap);
  if (!total) return {};
  const Index alike = count_alike(candidates, map_of(blocks, channel, kLow), least, blocks.overlap);
  const Index shortlist = std::min(std::max(alike, kShortlist * least), total);
  const Places places = thinned(candidates, shortlist, kMostInBin);
  place_dcts(blocks.planes[channel], blocks.stride, places.data(), places.size(), dcts);

  const BandPower beyond_gradients(2, 14), level_band(3, 6);
  std::vector<float> energy(places.size());
  for (std::size_t k = 0; k < places.size(); ++k) energy[k] = beyond_gradients(dcts + k * kArea);
  std::vector<Index> kept = without_specks(energy);
  if (alike < shortlist) {
    keep_quietest(kept, ceil_div(kept.size() * alike, shortlist), dcts, places, score);
  }

  const double count = kept.size(), share = 1 / count;
  BinSpectrum bin{static_cast<double>(total), static_cast<double>(alike), count, 0, 0, {}};
  double level = 0, level_squared = 0;
  for (const Index k : kept) {
    const float* block = dcts + k * kArea;
    for (int j = 0; j < kArea; ++j) bin.power[j] += share * (block[j] * block[j]);
    bin.intensity += share * map_of(blocks, channel, kMean)[places[k]];
    const double one = level_band(block);
    level += share * one;
    level_squared += share * one * one;
  }
  bin.level_spread = std::sqrt(std::max(level_squared - level * level, 0.));
  return bin;
}

// As (channel, place, 64), in units of the noise's low band.
Buffer<float> relative_dcts(const ChannelBlocks& blocks, const std::vector<LowBand>& noise,
                            const Places& places, int threads) {
  const Index count = places.size(), batches = ceil_div(count, kBatch);
  Buffer<float> dcts(noise.size() * count * kArea);
  parallel_for(noise.size() * batches, threads, [&](Index task) {
    const Index channel = task / batches, first = task % batches * kBatch;
    const Index end = std::min(first + kBatch, count);
    float* block = &dcts[(channel * count + first) * kArea];
    place_dcts(blocks.planes[channel], blocks.stride, &places[first], end - first, block);
    const Polyline low(noise[channel].intensity, noise[channel].energy);
    for (Index k = first; k < end; ++k, block += kArea) {
      const float mean = map_of(blocks, channel, kMean)[places[k]];
      const float unit = 1 / std::sqrt(low.held(broadcast(mean))[0]);
      for (int j = 0; j < kArea; ++j) block[j] *= unit;
    }
  });
  return dcts;
}

}  // namespace

void joint_score(const ChannelBlocks& blocks, const std::vector<LowBand>& noise, int threads,
                 float* own, float* score) {
  const Index size = blocks.rows * blocks.cols;
  const float channels = noise.size();
  std::vector<Polyline> lines;
  for (const LowBand& band : noise) lines.emplace_back(band.intensity, band.energy);
  std::vector<float> known_mean(size);
  parallel_for(ceil_div(size, kChunk), threads, [&](Index chunk) {
    for (Index at = chunk * kChunk; at < std::min((chunk + 1) * kChunk, size); at += kLanes) {
      Floats total{}, known{};
      for (std::size_t channel = 0; channel < lines.size(); ++channel) {
        const Floats mean = load_first(map_of(blocks, channel, kMean) + at, size - at, 0);
        const Floats low = load_first(map_of(blocks, channel, kLow) + at, size - at, 0);
        const Floats energy = low / lines[channel].held(mean);
        total += energy < INFINITY ? energy : 0;
        known += energy < INFINITY ? broadcast(1) : 0;
      }
      store_first(&known_mean[at], total / known, size - at);
      store_first(own + at, known == channels ? total / known : NAN, size - at);
    }
  });
  surround_mean(known_mean.data(), blocks.rows, blocks.cols, 8 / blocks.stride, threads, score);
  for (Index at = 0; at < size; ++at)
    score[at] = std::isnan(score[at]) ? known_mean[at] : score[at];
}

void place_dcts(const Plane& plane, int stride, const std::int32_t* places, Index count,
                float* out) {
  constexpr Index kAhead = 2;
  const std::int32_t cols = blocks_along(plane.cols, stride);
  const auto corner = [&](std::int32_t place, bool moved) {
    const auto along = [&](Index block, std::int64_t scramble, Index side) {
      const Index shift = moved ? (place * scramble >> 16 & (stride - 1)) - stride / 2 : 0;
      return std::clamp<Index>(block * stride + shift, 0, side - 8);
    };
    return std::pair(along(place / cols, 2654435761, plane.rows),
                     along(place % cols, 2246822519, plane.cols));
  };
  const BlockTransform<8> transform(8);
  alignas(64) float pixels[kArea];
  for (Index k = 0; k < count; ++k, out += kArea) {
    const auto [next_row, next_col] = corner(places[std::min(k + kAhead, count - 1)], true);
    for (int y = 0; y < 8; ++y) plane.prefetch(next_row + y, next_col, 8);
    for (const bool moved : {true, false}) {
      const auto [row, col] = corner(places[k], moved);
      plane.read_tile(row, col, 8, 8, pixels, 8);
      transform(pixels, 8, out);
      if (!std::isnan(out[0])) break;
    }
  }
}

std::vector<std::vector<BinSpectrum>> bin_spectra(const ChannelBlocks& blocks, const float* score,
                                                  const std::vector<std::vector<float>>& edges,
                                                  int threads) {
  const Places ranked = ranked_places(score, blocks.rows * blocks.cols);
  std::vector<std::vector<Places>> candidates(edges.size());
  parallel_for(edges.size(), threads, [&](Index channel) {
    candidates[channel] = by_intensity(ranked, blocks, channel, edges[channel]);
  });
  std::vector<std::vector<BinSpectrum>> spectra;
  std::vector<std::pair<Index, Index>> tasks;
  for (const std::vector<Places>& bins : candidates) {
    for (std::size_t bin = 0; bin < bins.size(); ++bin) tasks.emplace_back(spectra.size(), bin);
    spectra.emplace_back(bins.size());
  }
  parallel_workers(tasks.size(), threads, [&] {
    return [&, dcts = Buffer<float>(kMostInBin * kArea)](Index task) mutable {
      const auto [channel, bin] = tasks[task];
      spectra[channel][bin] =
          measure_bin(blocks, channel, candidates[channel][bin], score, dcts.data());
    };
  });
  return spectra;
}

PooledSpectrum pooled_spectrum(const ChannelBlocks& blocks, const std::vector<LowBand>& noise,
                               const float* own, const float* score, double independent,
                               bool may_be_homogeneous, int threads) {
  Places ranked = ranked_places(score, blocks.rows * blocks.cols);
  const auto unknown = [&](std::int32_t place) { return !(own[place] > 0); };
  ranked.erase(std::remove_if(ranked.begin(), ranked.end(), unknown), ranked.end());
  if (ranked.empty()) return {};
  const bool homogeneous = may_be_homogeneous && is_homogeneous(ranked, score, own, blocks.overlap);
  const Index least = least_count(ranked.size(), independent, blocks.overlap);
  const Index alike = homogeneous ? ranked.size() : count_alike(ranked, own, least, blocks.overlap);
  const Places places = thinned(ranked, alike, kMostPooled);

  const Index channels = noise.size(), count = places.size();
  const Buffer<float> dcts = relative_dcts(blocks, noise, places, threads);
  const BandPower beyond_gradients(2, 14);
  std::vector<float> energy(count);
  for (Index k = 0; k < channels * count; ++k)
    energy[k % count] += beyond_gradients(&dcts[k * kArea]);
  const std::vector<Index> kept = without_specks(energy);

  std::vector<double> products(channels * channels * kArea);
  parallel_for(channels * channels, threads, [&](Index pair) {
    const Index first = pair / channels, second = pair % channels;
    if (second > first) return;
    double sums[kArea] = {};
    for (const Index k : kept) {
      const float *a = &dcts[(first * count + k) * kArea], *b = &dcts[(second * count + k) * kArea];
      for (int j = 0; j < kArea; ++j) sums[j] += a[j] * b[j];
    }
    for (int j = 0; j < kArea; ++j) {
      products[pair * kArea + j] = products[(second * channels + first) * kArea + j] =
          sums[j] / kept.size();
    }
  });
  return {products, homogeneous};
}

}  // namespace noisecurve
