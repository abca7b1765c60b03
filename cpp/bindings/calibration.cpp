#include "calibration/temporal.hpp"

#include <algorithm>

#include "bindings/blocks.hpp"

namespace noisecurve::bindings {
namespace {

Array<float> residual_of(const Plane& frame, py::array_t<float, py::array::c_style> scene,
                         float offset, float gain, int count, int threads) {
  require(scene.ndim() == 2 && scene.shape(0) == frame.rows && scene.shape(1) == frame.cols,
          "the frame and the scene must have one shape");
  return computed<float>({frame.rows, frame.cols}, [&, mean = scene.mutable_data()](float* out) {
    take_residual(frame, offset, gain, count, threads, mean, out);
  });
}

Array<std::int32_t> labels_of(const Array<float>& values, const Array<float>& edges) {
  return computed<std::int32_t>({values.size()}, [&](std::int32_t* out) {
    label_bins(values.data(), values.size(), edges.data(), edges.size(), out);
  });
}

Array<float> statistics_of(const Plane& residual, const Plane& scene, int size, int stride,
                           int threads) {
  require(residual.rows == scene.rows && residual.cols == scene.cols,
          "the planes must have one shape");
  const auto grid = block_grid(scene, size, stride);
  return computed<float>({kBlockStatisticCount, grid[0], grid[1]}, [&](float* out) {
    residual_statistics(residual, scene, size, stride, threads, out);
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
  module.def("take_residual", &residual_of, "frame"_a, "scene"_a.noconvert(), "offset"_a, "gain"_a,
             "count"_a, "threads"_a);
  module.def("label_bins", &labels_of, "values"_a, "edges"_a);
  module.def("survey_residual", &statistics_of, "residual"_a, "scene"_a, "size"_a, "stride"_a,
             "threads"_a);
  module.def("binned_power", &power, "plane"_a, "size"_a, "stride"_a, "bins"_a, "bin_count"_a,
             "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
