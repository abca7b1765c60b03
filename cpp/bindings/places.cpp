#include <algorithm>
#include <cstdint>

#include "bindings/common.hpp"
#include "kernels/block_bands.hpp"
#include "kernels/place_spectra.hpp"

namespace noisecurve::bindings {
namespace {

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
                                double independent, bool may_be_even, int threads) {
  const ChannelBlocks blocks = channel_blocks(channels);
  const std::vector<LowBand> noise = low_bands(knots, blocks);
  const float *owns = block_map(own, blocks), *scores = block_map(score, blocks);
  PooledSpectrum pooled;
  {
    py::gil_scoped_release release;
    pooled = pooled_spectrum(blocks, noise, owns, scores, independent, may_be_even, threads);
  }
  if (pooled.products.empty()) return py::none();
  const Index count = channels.size();
  return py::make_tuple(Array<double>({count, count, Index{64}}, pooled.products.data()),
                        pooled.even);
}

const Topic topic([](py::module_& module) {
  module.def("place_dcts", &dcts_at_places, "plane"_a, "stride"_a, "places"_a);
  module.def("joint_score", &own_and_score, "blocks"_a, "low_bands"_a, "threads"_a);
  module.def("bin_spectra", &spectra_by_bin, "blocks"_a, "score"_a, "edges"_a, "threads"_a);
  module.def("pooled_spectrum", &spectrum_of_all_bins, "blocks"_a, "low_bands"_a, "own"_a,
             "score"_a, "independent"_a, "may_be_even"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
