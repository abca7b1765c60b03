#include "pmse/pmse.hpp"

#include <algorithm>
#include <cmath>

#include "bindings/blocks.hpp"
#include "pmse/smoothest.hpp"

namespace noisecurve::bindings {
namespace {

PmseSearch checked_search(int size, int inner, int outer) {
  require(size <= 32, "the block size must be at most 32");
  require(inner >= 1 && inner <= outer && outer <= kLargestRadius,
          "the radii must ascend, from 1 to 64");
  return {size, inner, outer};
}

Array<float> nearest(const Plane& plane, int size, int inner, int outer, int threads) {
  const PmseSearch search = checked_search(size, inner, outer);
  return computed<float>(block_grid(plane, size),
                         [&](float* out) { nearest_pmse(plane, search, threads, out); });
}

py::tuple mismatch(const Plane& plane, int size, int inner, int outer,
                   const Array<std::int64_t>& positions, const Array<float>& distances,
                   int threads) {
  const PmseSearch search = checked_search(size, inner, outer);
  const std::int64_t* corners = checked_corners(plane, size, positions);
  const Index count = positions.shape(0);
  require(distances.size() == count, "there must be one distance for each block");
  const float* nearest = distances.data();
  Array<std::int64_t> matches({count, Index{2}});
  std::int64_t* matches_out = matches.mutable_data();
  const auto mismatches = computed<float>({count}, [&](float* out) {
    pmse_mismatch(plane, search, corners, nearest, count, threads, out, matches_out);
  });
  return py::make_tuple(mismatches, matches);
}

Array<float> means(const Plane& plane, int size, int stride, int threads) {
  return computed<float>(block_grid(plane, size, stride),
                         [&](float* out) { block_means(plane, size, stride, threads, out); });
}

// Bins the blocks, lets `score` offer them, and returns the number, bin and score of each bin's
// lowest, and how many blocks each bin has.
template <typename Score>
py::tuple lowest_in_bins(const Plane& plane, int size, const std::vector<float>& edges,
                         double share, Index least, int threads, Score score) {
  const auto grid = block_grid(plane, size);
  require(grid[0] * grid[1] <= UINT32_MAX, "the plane has too many blocks: measure it in parts");
  require(edges.size() < 60000 && std::is_sorted(edges.begin(), edges.end()) &&
              std::all_of(edges.begin(), edges.end(), [](float e) { return std::isfinite(e); }),
          "the edges must be finite, ascending and fewer than 60000");
  require(share > 0 && share <= 1 && least >= 1, "the share of blocks to keep is out of range");
  Array<Label> label_map(grid);
  Label* labels = label_map.mutable_data();
  std::vector<Index> totals;
  std::vector<ScoredBlock> kept;
  {
    py::gil_scoped_release release;
    totals = label_blocks(plane, size, edges, threads, labels);
    totals.pop_back();
    std::vector<Index> quotas(totals.size() + 1);
    for (std::size_t bin = 0; bin < totals.size(); ++bin) {
      quotas[bin] =
          std::min(totals[bin], std::max<Index>(least, std::llround(share * totals[bin])));
    }
    LowestScores lowest(quotas);
    score(labels, lowest);
    kept = lowest.result();
  }
  Array<std::int64_t> blocks(kept.size()), bins(kept.size());
  Array<float> scores(kept.size());
  for (std::size_t k = 0; k < kept.size(); ++k) {
    blocks.mutable_data()[k] = kept[k].block;
    bins.mutable_data()[k] = labels[kept[k].block];
    scores.mutable_data()[k] = kept[k].score;
  }
  return py::make_tuple(blocks, bins, scores, Array<Index>(totals.size(), totals.data()));
}

py::tuple best_matched(const Plane& plane, int size, int inner, int outer,
                       const std::vector<float>& edges, double share, Index least, int threads) {
  const PmseSearch search = checked_search(size, inner, outer);
  return lowest_in_bins(plane, size, edges, share, least, threads,
                        [&](const Label* labels, LowestScores& lowest) {
                          best_matches(plane, search, labels, threads, lowest);
                        });
}

py::tuple smoothest(const Plane& plane, int size, const std::vector<float>& edges, double share,
                    Index least, int threads) {
  return lowest_in_bins(plane, size, edges, share, least, threads,
                        [&](const Label* labels, LowestScores& lowest) {
                          smoothest_blocks(plane, size, labels, threads, lowest);
                        });
}

const Topic topic([](py::module_& module) {
  module.def("nearest_pmse", &nearest, "plane"_a, "size"_a, "inner"_a, "outer"_a, "threads"_a);
  module.def("pmse_mismatch", &mismatch, "plane"_a, "size"_a, "inner"_a, "outer"_a, "positions"_a,
             "distances"_a, "threads"_a);
  module.def("block_means", &means, "plane"_a, "size"_a, "stride"_a, "threads"_a);
  module.def("best_matched_blocks", &best_matched, "plane"_a, "size"_a, "inner"_a, "outer"_a,
             "edges"_a, "share"_a, "least"_a, "threads"_a);
  module.def("smoothest_blocks", &smoothest, "plane"_a, "size"_a, "edges"_a, "share"_a, "least"_a,
             "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
