#include "kernels/mad.hpp"

#include <algorithm>

#include "bindings/common.hpp"

namespace noisecurve::bindings {
namespace {

py::tuple mad(const Array<double>& values, const Array<std::int64_t>& bins, Index bin_count,
              int threads) {
  require(values.ndim() == 2, "values must have two dimensions");
  const Index count = values.shape(0), columns = values.shape(1);
  require(bins.ndim() == 1 && bins.shape(0) == count, "there must be one bin for each row");
  require(bin_count >= 0 && bin_count <= INT32_MAX, "the number of bins is out of range");
  const std::int64_t* labels = bins.data();
  require(std::all_of(labels, labels + count, [=](auto bin) { return bin < bin_count; }),
          "every bin must be below the number of bins");
  Array<double> medians({bin_count, columns}), deviations({bin_count, columns});
  const double* in = values.data();
  double *centres = medians.mutable_data(), *spreads = deviations.mutable_data();
  {
    py::gil_scoped_release release;
    binned_mad(in, labels, count, columns, bin_count, threads, centres, spreads);
  }
  return py::make_tuple(medians, deviations);
}

const Topic topic([](py::module_& module) {
  module.def("binned_mad", &mad, "values"_a, "bins"_a, "bin_count"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
