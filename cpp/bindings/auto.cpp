#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>

#include "auto/block_bands.hpp"
#include "auto/shell_means.hpp"
#include "auto/shell_spectra.hpp"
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
  require(bands.ndim() == 3 && bands.shape(0) == kBandCount,
          "bands must be the maps of block_bands");
  check_distance(distance);
  const Index rows = bands.shape(1), cols = bands.shape(2);
  const float* values = bands.data();
  return computed<float>({rows, cols}, [&](float* out) {
    quiet_score(values, rows, cols, distance, own_weight, threads, out);
  });
}

void check_shell_ends(const std::vector<double>& ends) {
  require(!ends.empty() && ends.front() > 0 && ends.back() <= 1 &&
              std::adjacent_find(ends.begin(), ends.end(), std::greater_equal<>()) == ends.end(),
          "the shells' ends must rise from above 0 to at most 1");
}

void check_polyline(const std::vector<float>& knots, const std::vector<float>& values) {
  require(!knots.empty() && knots.size() <= 1025 && std::is_sorted(knots.begin(), knots.end()),
          "there must be 1 to 1025 knots, in order");
  require(values.size() == knots.size() &&
              std::all_of(values.begin(), values.end(),
                          [](float value) { return value > 0 && std::isfinite(value); }),
          "the variance must be positive at each knot");
}

Array<double> shell_means_of(const Array<float>& bands, const Array<float>& score,
                             const std::vector<float>& edges, const std::vector<float>& reference,
                             const std::vector<double>& ends) {
  require(score.ndim() == 2 && bands.ndim() == 3 && bands.shape(0) == kBandCount &&
              bands.shape(1) == score.shape(0) && bands.shape(2) == score.shape(1),
          "bands and score must be maps of the same blocks");
  check_polyline(edges, reference);
  check_shell_ends(ends);
  require(edges.size() >= 2, "a bin needs two edges");
  const ScoredBlocks blocks{bands.data(), score.data(), score.shape(0), score.shape(1)};
  const Index groups = edges.size() - 1, shells = ends.size();
  return computed<double>({groups, shells, sizeof(ShellMeans) / sizeof(double)}, [&](double* out) {
    shell_means(blocks, {edges, reference}, ends, reinterpret_cast<ShellMeans*>(out));
  });
}

using Knots = std::vector<std::pair<std::vector<float>, std::vector<float>>>;

using ShellChoice = std::pair<std::vector<double>, Index>;

Array<double> zeros(const std::vector<Index>& shape) {
  Array<double> array(shape);
  std::fill_n(array.mutable_data(), array.size(), 0.0);
  return array;
}

py::tuple shell_spectra_of(const std::vector<Plane>& planes, const std::vector<Array<float>>& bands,
                           const std::vector<Array<float>>& scores, const Knots& noise, int stride,
                           int scales, const ShellChoice& by_score, const ShellChoice& by_surround,
                           float own_weight, float least_energy, const Array<float>& views,
                           const Array<float>& weights, int threads) {
  const Index count = planes.size(), shells = by_score.first.size(),
              unbiased = by_surround.first.size();
  require(count && bands.size() == planes.size() && scores.size() == planes.size() &&
              noise.size() == planes.size(),
          "each plane needs its bands, score and noise");
  require(stride == 2 || stride == 4 || stride == 8, "stride must be 2, 4 or 8");
  const Index rows = planes[0].rows, cols = planes[0].cols;
  require(rows >= 8 && cols >= 8, "the plane is smaller than a block");
  const Index size = blocks_along(rows, stride) * blocks_along(cols, stride);
  require(size <= INT32_MAX, "the plane has too many blocks");
  std::vector<ChannelBlocks> channels;
  for (Index c = 0; c < count; ++c) {
    require(planes[c].rows == rows && planes[c].cols == cols && scores[c].size() == size &&
                bands[c].size() == kBandCount * size,
            "planes and maps must have the same blocks");
    check_polyline(noise[c].first, noise[c].second);
    channels.push_back(
        {planes[c], bands[c].data(), scores[c].data(), noise[c].first, noise[c].second});
  }
  check_shell_ends(by_score.first);
  if (unbiased) check_shell_ends(by_surround.first);
  require(scales >= 1 && by_score.second >= 1 && by_surround.second >= 1,
          "there must be a scale, and a block in each shell");
  require(views.ndim() == 2 && views.shape(1) == count, "a view needs a weight for each channel");
  require(weights.ndim() == 2 && weights.shape(0) >= kProductBands && weights.shape(1) == 64,
          "there must be two bands or more, of 64 weights each");
  const SpectraRequest request{stride,
                               scales,
                               {by_score.first, by_score.second},
                               {by_surround.first, by_surround.second},
                               own_weight,
                               least_energy,
                               views.data(),
                               views.shape(0),
                               weights.data(),
                               weights.shape(0)};
  Array<double> blocks = zeros({scales}), products = zeros({shells, kProductBands, count, count}),
                log_energy = zeros({scales, shells, views.shape(0), weights.shape(0)}),
                power = zeros({scales, unbiased, views.shape(0), 64});
  const ShellSpectra out{blocks.mutable_data(), log_energy.mutable_data(), products.mutable_data(),
                         power.mutable_data()};
  {
    py::gil_scoped_release release;
    shell_spectra(channels, request, threads, out);
  }
  return py::make_tuple(blocks, log_energy, products, power);
}

const Topic topic([](py::module_& module) {
  module.def("block_bands", &bands_of, "plane"_a, "stride"_a, "threads"_a);
  module.def("sparse_bands", &sparse_bands_of, "plane"_a, "row_step"_a, "col_step"_a);
  module.def("surround_mean", &surround_of, "map"_a, "distance"_a, "threads"_a);
  module.def("quiet_score", &score_of, "bands"_a, "distance"_a, "own_weight"_a, "threads"_a);
  module.def("shell_means", &shell_means_of, "bands"_a, "score"_a, "edges"_a, "reference"_a,
             "ends"_a);
  module.def("shell_spectra", &shell_spectra_of, "planes"_a, "bands"_a, "scores"_a, "noise"_a,
             "stride"_a, "scales"_a, "by_score"_a, "by_surround"_a, "own_weight"_a,
             "least_energy"_a, "views"_a, "weights"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
