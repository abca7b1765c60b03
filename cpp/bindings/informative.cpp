#include "informative/fbm.hpp"

#include <algorithm>

#include "bindings/common.hpp"

namespace noisecurve::bindings {
namespace {

// The window whose sample has as many values as the last axis of `array`.
FbmWindow window_of(const py::array& array, Index dimensions) {
  FbmWindow window{kSmallestFbmWindow};
  const Index values = array.ndim() == dimensions ? array.shape(dimensions - 1) : 0;
  while (window.side < kLargestFbmWindow && window.sample() < values) window.side += 2;
  require(window.sample() == values, "a window has 48, 80, 120 or 168 values");
  return window;
}

py::tuple sample_windows(const Plane& plane, const Array<float>& weights, int threads) {
  const FbmWindow window = window_of(weights, 2);
  const Index rows = plane.rows / window.side, cols = plane.cols / window.side;
  Array<float> means({rows, cols}), samples({rows * cols, Index{window.sample()}});
  const Index bands = weights.shape(0);
  Array<float> energies({bands, rows * cols});
  float* energies_out = energies.mutable_data();
  float *means_out = means.mutable_data(), *samples_out = samples.mutable_data();
  {
    py::gil_scoped_release release;
    window_samples(plane, window, weights.data(), bands, threads, means_out, samples_out,
                   energies_out);
  }
  return py::make_tuple(means, samples, energies);
}

Array<float> fit_windows(const Array<float>& samples, const Array<std::int64_t>& windows,
                         const Array<float>& noise, const Array<float>& rotations,
                         const Array<float>& eigenvalues, int threads) {
  const FbmWindow shape = window_of(samples, 2);
  require(windows.ndim() == 1 && noise.ndim() == 1 && windows.size() == noise.size(),
          "each window needs one noise variance");
  require(rotations.ndim() == 2 && rotations.shape(0) > 0 &&
              rotations.shape(1) == shape.rotation() && eigenvalues.ndim() == 2 &&
              eigenvalues.shape(0) == rotations.shape(0) && eigenvalues.shape(1) == shape.sample(),
          "each Hurst exponent needs one rotation and an eigenvalue for each value");
  const Index count = windows.size(), known = samples.shape(0);
  require(std::all_of(windows.data(), windows.data() + count,
                      [known](std::int64_t window) { return window >= 0 && window < known; }),
          "a window is not among the samples");
  require(std::all_of(noise.data(), noise.data() + count, [](float value) { return value > 0; }),
          "noise variances must be positive");
  Array<float> fits({Index{4}, count});
  float* out = fits.mutable_data();
  const FbmBases bases{shape, rotations.data(), eigenvalues.data(), rotations.shape(0)};
  {
    py::gil_scoped_release release;
    fit_fbm(samples.data(), windows.data(), noise.data(), count, bases, threads,
            {out, out + count, out + 2 * count, out + 3 * count});
  }
  return fits;
}

Array<double> information(const Array<double>& eigenvalues, const Array<double>& derivative,
                          const Array<double>& ratios) {
  const int sample = window_of(eigenvalues, 1).sample();
  require(derivative.size() == sample * sample, "the derivative must be a square of that size");
  const Index count = ratios.size();
  return computed<double>({count, 3, 3}, [&](double* out) {
    fbm_information(sample, eigenvalues.data(), derivative.data(), ratios.data(), count, out);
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
