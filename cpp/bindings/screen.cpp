#include "kernels/screen.hpp"

#include "bindings/common.hpp"

namespace noisecurve::bindings {
namespace {

py::tuple screen_plane(const Plane& plane, int square, int run, float step, float defect,
                       int threads) {
  require(square >= 2 && square <= 64 && run >= 2 && run <= 64,
          "square and run must be from 2 to 64");
  Array<bool> valid({plane.rows, plane.cols});
  bool* out = valid.mutable_data();
  ScreenCounts counts;
  {
    py::gil_scoped_release release;
    counts = screen(plane, {square, run, step, defect}, threads, out);
  }
  return py::make_tuple(valid, counts.missing, counts.constant, counts.defects);
}

const Topic topic([](py::module_& module) {
  module.def("screen", &screen_plane, "plane"_a, "square"_a, "run"_a, "step"_a, "defect"_a,
             "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
