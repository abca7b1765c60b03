#include <algorithm>
#include <cmath>
#include <cstring>

#include "bindings/common.hpp"
#include "kernels/block_bands.hpp"
#include "kernels/quiet_blocks.hpp"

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

const Topic topic([](py::module_& module) {
  module.def("block_bands", &bands_of, "plane"_a, "stride"_a, "threads"_a);
  module.def("sparse_bands", &sparse_bands_of, "plane"_a, "row_step"_a, "col_step"_a);
  module.def("surround_mean", &surround_of, "map"_a, "distance"_a, "threads"_a);
  module.def("white_score", &score_of, "bands"_a, "distance"_a, "own_weight"_a, "threads"_a);
  module.def("halve", &half_of, "plane"_a, "threads"_a);
  module.def("quiet_means", &quiet_means_of, "bands"_a, "score"_a, "edges"_a, "reference"_a,
             "tiles"_a, "choices"_a, "settle"_a, "least_count"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
