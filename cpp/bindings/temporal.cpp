#include "kernels/temporal.hpp"

#include <algorithm>

#include "bindings/blocks.hpp"

namespace noisecurve::bindings {
namespace {

Array<float> survey(const Plane& residual, const Plane& scene, int size, int stride, int threads) {
  require(residual.rows == scene.rows && residual.cols == scene.cols,
          "the planes must have one shape");
  const auto grid = block_grid(scene, size, stride);
  return computed<float>({kBlockFigures, grid[0], grid[1]}, [&](float* out) {
    survey_residual(residual, scene, size, stride, threads, out);
  });
}

Array<double> power(const Plane& plane, int size, int stride, const Array<std::int32_t>& bins,
                    int bin_count, int threads) {
  const auto grid = block_grid(plane, size, stride);
  require(bins.size() == grid[0] * grid[1], "there must be one bin for each block");
  const std::int32_t* labels = bins.data();
  require(bin_count >= 1 && bin_count <= 1024 &&
              *std::max_element(labels, labels + bins.size()) < bin_count,
          "every bin must be below the number of bins, which is at most 1024");
  return computed<double>({bin_count, size, size}, [&](double* out) {
    binned_power(plane, size, stride, labels, bin_count, threads, out);
  });
}

const Topic topic([](py::module_& module) {
  module.def("survey_residual", &survey, "residual"_a, "scene"_a, "size"_a, "stride"_a,
             "threads"_a);
  module.def("binned_power", &power, "plane"_a, "size"_a, "stride"_a, "bins"_a, "bin_count"_a,
             "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
