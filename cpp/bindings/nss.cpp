#include "nss/band_moments.hpp"

#include <algorithm>

#include "bindings/common.hpp"

namespace noisecurve::bindings {
namespace {

py::tuple sum_bands(const Plane& plane, const Array<float>& edges, bool padded, int threads) {
  require(edges.ndim() == 1 && edges.size() <= kMostBandEdges, "there can be at most 31 edges");
  require(std::is_sorted(edges.data(), edges.data() + edges.size()), "edges must be in order");
  const Index bins = edges.size() + 1, size = bins * kBands;
  Array<double> counts(bins), intensities(bins), moments({Index{4}, bins, Index{kBands}});
  for (Array<double>* sums : {&counts, &intensities, &moments}) {
    std::fill_n(sums->mutable_data(), sums->size(), 0.0);
  }
  double* out = moments.mutable_data();
  const BandSums sums{
      counts.mutable_data(), intensities.mutable_data(), out, out + size, out + 2 * size,
      out + 3 * size};
  {
    py::gil_scoped_release release;
    band_moments(plane, edges.data(), static_cast<int>(bins - 1),
                 padded ? FieldSites::kPadded : FieldSites::kInterior, threads, sums);
  }
  return py::make_tuple(counts, intensities, moments);
}

const Topic topic([](py::module_& module) {
  module.def("band_moments", &sum_bands, "plane"_a, "edges"_a, "padded"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
