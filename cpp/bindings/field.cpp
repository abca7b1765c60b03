#include <algorithm>
#include <optional>
#include <tuple>

#include "bindings/common.hpp"
#include "field/cells.hpp"
#include "field/local_sigma.hpp"
#include "field/regions.hpp"
#include "field/surface.hpp"

namespace noisecurve::bindings {
namespace {

Array<float> cells_of(const Array<float>& bands, Index rows, Index cols, float clip_low,
                      float clip_high, int threads) {
  require(bands.ndim() == 3 && bands.shape(0) >= 4, "bands must be the maps of block_bands");
  const Index height = bands.shape(1), width = bands.shape(2);
  require(rows > 0 && cols > 0 && rows <= height && cols <= width, "each cell needs a block");
  const float* values = bands.data();
  return computed<float>({kCellMaps, rows, cols}, [&](float* out) {
    pool_cells(values, height, width, rows, cols, clip_low, clip_high, threads, out);
  });
}

Readings view_readings(const Array<float>& readings) {
  require(readings.ndim() == 3 && readings.shape(0) == 4 && readings.size() > 0,
          "readings must be (4, channels, cells)");
  return {readings.shape(1), readings.shape(2), readings.data(0),
          readings.data(1),  readings.data(2),  readings.data(3)};
}

using Start = std::optional<std::tuple<Array<float>, Array<float>>>;

py::tuple surface_of(const Array<float>& readings, const Array<float>& basis, Index knots,
                     float shift, float stiffness, int iterations, const Start& start) {
  const Readings in = view_readings(readings);
  require(basis.ndim() == 2 && basis.shape(0) == in.cells, "the basis needs a row for each cell");
  require(knots >= 2 && iterations >= 1, "a fit needs two knots and an iteration");
  const Index terms = basis.shape(1);
  Array<float> curves({in.channels, knots}), field(in.cells), weight(in.cells);
  Array<float> residual({in.channels, in.cells}), response({in.channels, in.cells});
  Array<double> coefficients(terms), covariance({terms, terms});
  if (start) {
    const auto& [first_curves, first_field] = *start;
    require(first_curves.size() == curves.size() && first_field.size() == in.cells,
            "the start must be the curves and the field of a like fit");
    std::copy_n(first_curves.data(), curves.size(), curves.mutable_data());
    std::copy_n(first_field.data(), in.cells, field.mutable_data());
  }
  const SurfaceOptions options{knots, terms, basis.data(), shift, stiffness, iterations, !!start};
  const Surface out{curves.mutable_data(),    field.mutable_data(),    residual.mutable_data(),
                    weight.mutable_data(),    response.mutable_data(), coefficients.mutable_data(),
                    covariance.mutable_data()};
  double loss;
  {
    py::gil_scoped_release release;
    loss = fit_surface(in, options, out);
  }
  return py::make_tuple(loss, curves, field, residual, weight, response, coefficients, covariance);
}

Array<std::int32_t> regions_of(const Array<float>& readings, const Array<float>& response,
                               Index cols, const Array<float>& offsets, float edge_cost,
                               int sweeps) {
  const Readings in = view_readings(readings);
  require(response.size() == in.channels * in.cells, "each reading needs a response");
  require(cols > 0 && in.cells % cols == 0, "the cells must fill their rows");
  require(offsets.size() == kOffsets, "there must be 32 offsets");
  const float *responses = response.data(), *choices = offsets.data();
  return computed<std::int32_t>({in.cells}, [&](std::int32_t* out) {
    find_regions(in, responses, cols, choices, edge_cost, sweeps, out);
  });
}

// The plane, table, lowest, root_step, field, pivot and output of a SigmaPlane.
using SigmaJob =
    std::tuple<Plane, Array<float>, float, float, std::optional<Array<float>>, float, py::array>;

void write_sigma(std::vector<SigmaJob> jobs, int threads) {
  std::vector<SigmaPlane> planes;
  for (auto& [plane, table, lowest, root_step, field, pivot, out] : jobs) {
    require(plane.rows > 0 && plane.cols > 0, "the plane is empty");
    require(table.size() > 0 && root_step > 0, "the table needs entries and a positive step");
    require(!field || (field->ndim() == 2 && field->size() && field->shape(1) == plane.cols),
            "the field needs a value for each column");
    require(out.dtype().is(py::dtype::of<float>()) && out.ndim() == 2 &&
                out.shape(0) == plane.rows && out.shape(1) == plane.cols,
            "the output must be float32, in the shape of the plane");
    planes.push_back({plane, table.data(), table.size(), lowest, root_step,
                      field ? field->data() : nullptr, field ? field->shape(0) : 0, pivot,
                      static_cast<float*>(out.mutable_data()), out.strides(0) / 4,
                      out.strides(1) / 4});
  }
  py::gil_scoped_release release;
  local_sigma(planes, threads);
}

const Topic topic([](py::module_& module) {
  module.def("pool_cells", &cells_of, "bands"_a, "rows"_a, "cols"_a, "clip_low"_a, "clip_high"_a,
             "threads"_a);
  module.def("fit_surface", &surface_of, "readings"_a, "basis"_a, "knots"_a, "shift"_a,
             "stiffness"_a, "iterations"_a, "start"_a);
  module.def("find_regions", &regions_of, "readings"_a, "response"_a, "cols"_a, "offsets"_a,
             "edge_cost"_a, "sweeps"_a);
  module.def("local_sigma", &write_sigma, "jobs"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
