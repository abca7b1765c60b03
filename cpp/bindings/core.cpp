#include <algorithm>

#include "bindings/blocks.hpp"
#include "bindings/common.hpp"
#include "core/halve.hpp"
#include "core/mad.hpp"

namespace noisecurve::bindings {
namespace {

Array<float> on_grid(const Plane& plane, int size, int stride, int threads) {
  const auto grid = block_grid(plane, size, stride);
  return computed<float>({grid[0], grid[1], size, size},
                         [&](float* out) { block_dct(plane, size, stride, threads, out); });
}

Array<float> at_positions(const Plane& plane, int size, const Array<std::int64_t>& positions,
                          int threads) {
  const std::int64_t* corners = checked_corners(plane, size, positions);
  const Index count = positions.shape(0);
  return computed<float>({count, size, size}, [&](float* out) {
    block_dct_at(plane, size, corners, count, threads, out);
  });
}

py::tuple mad(const Array<double>& values, const Array<std::int64_t>& bins, Index bin_count,
              int threads) {
  require(values.ndim() == 2, "values must have two dimensions");
  const Index count = values.shape(0), columns = values.shape(1);
  require(bins.ndim() == 1 && bins.shape(0) == count, "there must be one bin for each row");
  require(bin_count >= 0 && bin_count <= INT32_MAX, "the number of bins is out of range");
  const std::int64_t* labels = bins.data();
  require(std::all_of(labels, labels + count, [=](auto bin) { return bin < bin_count; }),
          "every bin must be below the number of bins");
  Array<double> medians({bin_count, columns}), mads({bin_count, columns});
  const double* in = values.data();
  double *medians_out = medians.mutable_data(), *mads_out = mads.mutable_data();
  {
    py::gil_scoped_release release;
    binned_mad(in, labels, count, columns, bin_count, threads, medians_out, mads_out);
  }
  return py::make_tuple(medians, mads);
}

Array<float> half_of(const Plane& plane, int threads) {
  require(plane.rows >= 2 && plane.cols >= 2, "the plane is too small to halve");
  return computed<float>({plane.rows / 2, plane.cols / 2},
                         [&](float* out) { halve(plane, Missing::kSpread, threads, out); });
}

const Topic topic([](py::module_& module) {
  module.def("halve", &half_of, "plane"_a, "threads"_a);
  module.def("block_dct", &on_grid, "plane"_a, "size"_a, "stride"_a, "threads"_a);
  module.def("block_dct_at", &at_positions, "plane"_a, "size"_a, "positions"_a, "threads"_a);
  module.def("binned_mad", &mad, "values"_a, "bins"_a, "bin_count"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
