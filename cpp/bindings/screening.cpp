#include "screening/screen.hpp"

#include "bindings/common.hpp"
#include "screening/samples.hpp"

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

float step_of(const Array<float>& ordered) { return lattice_step(ordered.data(), ordered.size()); }

std::pair<float, float> piles_of(const Array<float>& ordered) {
  require(ordered.size() > 0, "there must be a value");
  return pile_levels(ordered.data(), ordered.size());
}

double recurrence_of(const Array<double>& rows, Index lag) {
  require(rows.ndim() == 2 && lag > 0, "rows must have two dimensions, and lag be positive");
  return recurrence(rows.data(), rows.shape(0), rows.shape(1), lag);
}

const Topic topic([](py::module_& module) {
  module.def("lattice_step", &step_of, "ordered"_a);
  module.def("pile_levels", &piles_of, "ordered"_a);
  module.def("recurrence", &recurrence_of, "rows"_a, "lag"_a);
  module.def("screen", &screen_plane, "plane"_a, "square"_a, "run"_a, "step"_a, "defect"_a,
             "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
