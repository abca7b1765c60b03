#include "banding/line_noise.hpp"
#include "bindings/common.hpp"

namespace noisecurve::bindings {
namespace {

Array<double> line_noise_of(const std::vector<Plane>& planes, const std::vector<float>& highest,
                            int threads) {
  require(highest.size() == planes.size(), "there must be one highest value for each plane");
  return computed<double>({static_cast<Index>(planes.size()), 2, 3}, [&](double* out) {
    std::vector<LineNoise> found(2 * planes.size());
    measure_line_noise(planes, highest, threads, found.data());
    for (const LineNoise& lines : found) {
      for (const double value : {lines.variance, lines.error, lines.unshared}) *out++ = value;
    }
  });
}

const Topic topic([](py::module_& module) {
  module.def("line_noise", &line_noise_of, "planes"_a, "highest"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
