#include "informative/fbm.hpp"

#include <algorithm>

#include "bindings/common.hpp"

namespace noisecurve::bindings {
namespace {

py::tuple sample_windows(const Plane& plane, const Array<float>& weights, int threads) {
  require(weights.ndim() == 2 && weights.shape(1) == kFbmSample, "a band must have 80 weights");
  const Index rows = plane.rows / kFbmWindow, cols = plane.cols / kFbmWindow;
  Array<float> means({rows, cols}), samples({rows * cols, Index{kFbmSample}});
  const Index bands = weights.shape(0);
  Array<float> energies({bands, rows * cols});
  float* energies_out = energies.mutable_data();
  float *means_out = means.mutable_data(), *samples_out = samples.mutable_data();
  {
    py::gil_scoped_release release;
    window_samples(plane, weights.data(), bands, threads, means_out, samples_out, energies_out);
  }
  return py::make_tuple(means, samples, energies);
}

Array<float> fit_windows(const Array<float>& samples, const Array<std::int64_t>& windows,
                         const Array<float>& noise, const Array<float>& rotations,
                         const Array<float>& eigenvalues, int threads) {
  require(samples.ndim() == 2 && samples.shape(1) == kFbmSample, "a sample must have 80 values");
  require(windows.ndim() == 1 && noise.ndim() == 1 && windows.size() == noise.size(),
          "each window needs one noise variance");
  require(rotations.ndim() == 2 && rotations.shape(0) > 0 && rotations.shape(1) == kFbmRotation &&
              eigenvalues.ndim() == 2 && eigenvalues.shape(0) == rotations.shape(0) &&
              eigenvalues.shape(1) == kFbmSample,
          "each Hurst exponent needs one rotation and 80 eigenvalues");
  const Index count = windows.size(), known = samples.shape(0);
  require(std::all_of(windows.data(), windows.data() + count,
                      [known](std::int64_t window) { return window >= 0 && window < known; }),
          "a window is not among the samples");
  require(std::all_of(noise.data(), noise.data() + count, [](float value) { return value > 0; }),
          "noise variances must be positive");
  Array<float> fits({Index{4}, count});
  float* out = fits.mutable_data();
  const FbmBases bases{rotations.data(), eigenvalues.data(), rotations.shape(0)};
  {
    py::gil_scoped_release release;
    fit_fbm(samples.data(), windows.data(), noise.data(), count, bases, threads,
            {out, out + count, out + 2 * count, out + 3 * count});
  }
  return fits;
}

Array<double> information(const Array<double>& eigenvalues, const Array<double>& derivative,
                          const Array<double>& ratios) {
  require(eigenvalues.size() == kFbmSample && derivative.size() == kFbmSample * kFbmSample,
          "there must be 80 eigenvalues and an 80 x 80 derivative");
  const Index count = ratios.size();
  return computed<double>({count, 3, 3}, [&](double* out) {
    fbm_information(eigenvalues.data(), derivative.data(), ratios.data(), count, out);
  });
}

const Topic topic([](py::module_& module) {
  module.def("window_samples", &sample_windows, "plane"_a, "weights"_a, "threads"_a);
  module.def("fit_fbm", &fit_windows, "samples"_a, "windows"_a, "noise"_a, "rotations"_a,
             "eigenvalues"_a, "threads"_a);
  module.def("fbm_information", &information, "eigenvalues"_a, "derivative"_a, "ratios"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
