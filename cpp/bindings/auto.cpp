#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "auto/block_bands.hpp"
#include "auto/place_spectra.hpp"
#include "auto/quiet_blocks.hpp"
#include "bindings/common.hpp"

namespace noisecurve::bindings {
namespace {

Array<float> bands_of(const Plane& plane, int stride, int threads) {
  require(stride == 2 || stride == 4 || stride == 8, "stride must be 2, 4 or 8");
  require(plane.rows >= 8 && plane.cols >= 8, "the plane is smaller than a block");
  return computed<float>(
      {kBandCount, blocks_along(plane.rows, stride), blocks_along(plane.cols, stride)},
      [&](float* out) { block_bands(plane, stride, threads, out); });
}

Array<float> sparse_bands_of(const Plane& plane, Index row_step, Index col_step) {
  require(plane.rows >= 8 && plane.cols >= 8, "the plane is smaller than a block");
  require(row_step > 0 && col_step > 0, "steps must be positive");
  return computed<float>(
      {kBandCount, blocks_along(plane.rows, row_step) * blocks_along(plane.cols, col_step)},
      [&](float* out) { sparse_bands(plane, row_step, col_step, out); });
}

void check_distance(int distance) {
  require(distance >= 1 && distance <= 8, "distance must be from 1 to 8");
}

Array<float> surround_of(const Array<float>& map, int distance, int threads) {
  require(map.ndim() == 2, "the map must have two dimensions");
  check_distance(distance);
  const Index rows = map.shape(0), cols = map.shape(1);
  const float* values = map.data();
  return computed<float>(
      {rows, cols}, [&](float* out) { surround_mean(values, rows, cols, distance, threads, out); });
}

Array<float> score_of(const Array<float>& bands, int distance, float own_weight, int threads) {
  require(bands.ndim() == 3 && bands.shape(0) == kBandCount, "bands must be a stack of four maps");
  check_distance(distance);
  const Index rows = bands.shape(1), cols = bands.shape(2);
  const float* values = bands.data();
  return computed<float>({rows, cols}, [&](float* out) {
    white_score(values, rows, cols, distance, own_weight, threads, out);
  });
}

Array<float> half_of(const Plane& plane, int threads) {
  require(plane.rows >= 2 && plane.cols >= 2, "the plane is too small to halve");
  return computed<float>({plane.rows / 2, plane.cols / 2},
                         [&](float* out) { halve(plane, threads, out); });
}

Array<double> quiet_means_of(const Array<float>& bands, const Array<float>& score,
                             const std::vector<float>& edges, const std::vector<float>& reference,
                             int tiles, const std::vector<std::pair<double, double>>& choices,
                             bool settle, double least_count) {
  require(score.ndim() == 2 && bands.ndim() == 3 && bands.shape(0) == kBandCount &&
              bands.shape(1) == score.shape(0) && bands.shape(2) == score.shape(1),
          "bands and score must be maps of the same blocks");
  QuietRule rule{edges, reference, tiles, {}, settle, least_count};
  for (const auto& [ratio, least_share] : choices) {
    require(ratio > 0 && std::isfinite(ratio) && least_share >= 0,
            "a ratio must be positive, and a least share not negative");
    rule.choices.push_back({ratio, least_share});
  }
  require(edges.size() >= 2 && edges.size() <= 1025 &&
              std::is_sorted(rule.edges.begin(), rule.edges.end()),
          "edges must be 2 to 1025 numbers in order");
  require(reference.size() == edges.size() &&
              std::all_of(rule.reference.begin(), rule.reference.end(),
                          [](float value) { return value > 0 && std::isfinite(value); }),
          "reference must be positive at each edge");
  require(tiles >= 0 && tiles <= 32, "tiles must be from 0 to 32");
  require(!choices.empty() && least_count >= 1, "there must be a choice, of at least one block");
  const ScoredBlocks blocks{bands.data(), score.data(), score.shape(0), score.shape(1)};
  const Index groups = tiles ? tiles * tiles : edges.size() - 1;
  const Index count = choices.size();
  return computed<double>({count, groups, sizeof(QuietMeans) / sizeof(double)}, [&](double* out) {
    std::memcpy(out, quiet_means(blocks, rule).data(), count * groups * sizeof(QuietMeans));
  });
}

using Knots = std::vector<std::pair<std::vector<float>, std::vector<float>>>;

Index checked_place_count(const Plane& plane, int stride) {
  require(stride == 2 || stride == 4 || stride == 8, "stride must be 2, 4 or 8");
  require(plane.rows >= 8 && plane.cols >= 8, "the plane is smaller than a block");
  const Index count = blocks_along(plane.rows, stride) * blocks_along(plane.cols, stride);
  require(count <= INT32_MAX, "the plane has too many blocks");
  return count;
}

// From `noisecurve.estimators.auto.blocks.Blocks`, whose arrays it borrows.
ChannelBlocks channel_blocks(const py::sequence& channels) {
  require(channels.size() > 0, "there must be a channel");
  ChannelBlocks blocks{};
  blocks.stride = channels[0].attr("stride").cast<int>();
  blocks.overlap = channels[0].attr("overlap").cast<double>();
  require(blocks.overlap >= 1, "overlap must be at least 1");
  for (const py::object channel : channels) {
    const Plane plane = view_plane(channel.attr("plane"));
    const Index count = checked_place_count(plane, blocks.stride);
    if (blocks.planes.empty()) {
      blocks.rows = blocks_along(plane.rows, blocks.stride);
      blocks.cols = count / blocks.rows;
    }
    const py::object stored = channel.attr("bands");
    require(py::isinstance<Array<float>>(stored), "bands must be contiguous float32");
    const auto bands = py::reinterpret_borrow<Array<float>>(stored);
    require(blocks_along(plane.rows, blocks.stride) == blocks.rows &&
                count == blocks.rows * blocks.cols && bands.size() == kBandCount * count,
            "planes and bands must have the same blocks");
    blocks.planes.push_back(plane);
    blocks.bands.push_back(bands.data());
  }
  return blocks;
}

const float* block_map(const Array<float>& map, const ChannelBlocks& blocks) {
  require(map.size() == blocks.rows * blocks.cols, "a map must have one value for each block");
  return map.data();
}

std::vector<LowBand> low_bands(const Knots& knots, const ChannelBlocks& blocks) {
  require(knots.size() == blocks.planes.size(), "each plane needs its low band");
  std::vector<LowBand> noise;
  for (const auto& [intensity, energy] : knots) {
    require(!energy.empty() && energy.size() == intensity.size(),
            "a low band needs a value at each knot");
    noise.push_back({intensity, energy});
  }
  return noise;
}

Array<float> dcts_at_places(const Plane& plane, int stride, const Array<std::int32_t>& places) {
  const Index total = checked_place_count(plane, stride), count = places.size();
  const std::int32_t* first = places.data();
  require(
      std::all_of(first, first + count, [&](Index place) { return place >= 0 && place < total; }),
      "a place is outside the plane");
  return computed<float>({count, 64},
                         [&](float* out) { place_dcts(plane, stride, first, count, out); });
}

Array<float> own_and_score(const py::sequence& channels, const Knots& knots, int threads) {
  const ChannelBlocks blocks = channel_blocks(channels);
  const std::vector<LowBand> noise = low_bands(knots, blocks);
  return computed<float>({2, blocks.rows, blocks.cols}, [&](float* out) {
    joint_score(blocks, noise, threads, out, out + blocks.rows * blocks.cols);
  });
}

py::list spectra_by_bin(const py::sequence& channels, const Array<float>& score,
                        const std::vector<std::vector<float>>& edges, int threads) {
  const ChannelBlocks blocks = channel_blocks(channels);
  const float* scores = block_map(score, blocks);
  require(edges.size() == channels.size(), "each plane needs its edges");
  for (const auto& one : edges)
    require(one.size() >= 2 && one.size() <= 128, "there must be 2 to 128 edges");
  std::vector<std::vector<BinSpectrum>> spectra;
  {
    py::gil_scoped_release release;
    spectra = bin_spectra(blocks, scores, edges, threads);
  }
  py::list tables;
  for (const auto& bins : spectra) {
    const std::vector<Index> shape{static_cast<Index>(bins.size()),
                                   sizeof(BinSpectrum) / sizeof(double)};
    tables.append(Array<double>(shape, &bins[0].candidates));
  }
  return tables;
}

py::object spectrum_of_all_bins(const py::sequence& channels, const Knots& knots,
                                const Array<float>& own, const Array<float>& score,
                                double independent, bool may_be_homogeneous, int threads) {
  const ChannelBlocks blocks = channel_blocks(channels);
  const std::vector<LowBand> noise = low_bands(knots, blocks);
  const float *owns = block_map(own, blocks), *scores = block_map(score, blocks);
  PooledSpectrum pooled;
  {
    py::gil_scoped_release release;
    pooled = pooled_spectrum(blocks, noise, owns, scores, independent, may_be_homogeneous, threads);
  }
  if (pooled.products.empty()) return py::none();
  const Index count = channels.size();
  return py::make_tuple(Array<double>({count, count, Index{64}}, pooled.products.data()),
                        pooled.homogeneous);
}

const Topic topic([](py::module_& module) {
  module.def("block_bands", &bands_of, "plane"_a, "stride"_a, "threads"_a);
  module.def("sparse_bands", &sparse_bands_of, "plane"_a, "row_step"_a, "col_step"_a);
  module.def("surround_mean", &surround_of, "map"_a, "distance"_a, "threads"_a);
  module.def("white_score", &score_of, "bands"_a, "distance"_a, "own_weight"_a, "threads"_a);
  module.def("halve", &half_of, "plane"_a, "threads"_a);
  module.def("quiet_means", &quiet_means_of, "bands"_a, "score"_a, "edges"_a, "reference"_a,
             "tiles"_a, "choices"_a, "settle"_a, "least_count"_a);
  module.def("place_dcts", &dcts_at_places, "plane"_a, "stride"_a, "places"_a);
  module.def("joint_score", &own_and_score, "blocks"_a, "low_bands"_a, "threads"_a);
  module.def("bin_spectra", &spectra_by_bin, "blocks"_a, "score"_a, "edges"_a, "threads"_a);
  module.def("pooled_spectrum", &spectrum_of_all_bins, "blocks"_a, "low_bands"_a, "own"_a,
             "score"_a, "independent"_a, "may_be_even"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
