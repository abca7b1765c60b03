#include <optional>

#include "bindings/common.hpp"
#include "denoise/bilateral.hpp"
#include "denoise/defects.hpp"
#include "denoise/flow.hpp"
#include "denoise/merge.hpp"
#include "denoise/mixing.hpp"
#include "denoise/nlbayes.hpp"
#include "denoise/pyramid.hpp"

namespace noisecurve::bindings {
namespace {

// Never converted, since a copy would take the changes.
using InPlace = py::array_t<float, py::array::c_style>;

Stack view(const py::array& array) {
  require(array.ndim() == 3 && array.size() > 0, "a stack must be (channels, rows, columns)");
  return {static_cast<const float*>(array.data()), array.shape(0), array.shape(1), array.shape(2)};
}

MutableStack mutable_view(py::array& array) {
  const Stack shape = view(array);
  return {static_cast<float*>(array.mutable_data()), shape.channels, shape.rows, shape.cols};
}

bool has_shape(const py::array& array, const std::vector<Index>& shape) {
  return std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim());
}

Tables view_tables(const Array<float>& values, Index channels) {
  require(values.ndim() == 2 && values.shape(0) == channels && values.shape(1) >= 1 &&
              values.shape(1) <= 1 << 16,
          "there must be one table per channel, of 1 to 65536 values");
  return {values.data(), values.shape(1)};
}

// The values, and the logarithm of their cells' side.
using FieldArgument = std::optional<std::pair<Array<float>, int>>;

SigmaField view_field(const FieldArgument& field, Index rows, Index cols) {
  if (!field) return {};
  const auto& [values, shift] = *field;
  require(shift >= 0 && shift <= 16, "a field's shift must be from 0 to 16");
  require(has_shape(values, {ceil_div(rows, 1 << shift), ceil_div(cols, 1 << shift)}),
          "a field must have one value for each cell");
  return {values.data(), values.shape(0), values.shape(1), shift};
}

// The shifts, the side of their cells, and the zoom down and across.
using FlowArgument = std::tuple<Array<float>, int, float, float>;

Flow view_flow(const FlowArgument& flow) {
  const auto& [shifts, cell, down, across] = flow;
  require(shifts.ndim() == 3 && shifts.shape(2) == 2 && shifts.size() > 0,
          "a flow must be (rows, columns, 2)");
  require(cell >= 1 && down > 1e-3f && down < 1e3f && across > 1e-3f && across < 1e3f,
          "a flow's cell and zoom must be positive");
  return {reinterpret_cast<const Flow::Shift*>(shifts.data()),
          shifts.shape(0),
          shifts.shape(1),
          static_cast<float>(cell),
          {down, across}};
}

// Ctrl-C is noticed here, even if `callback` runs no Python.
Progress reporting_to(const py::function& callback) {
  return [&callback](double share) {
    py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals()) throw py::error_already_set();
    callback(share);
  };
}

template <typename Fill>
Array<float> computed_stack(Index channels, Index rows, Index cols, Fill fill) {
  return computed<float>({channels, rows, cols},
                         [&](float* out) { fill(MutableStack{out, channels, rows, cols}); });
}

void check_mixing(const std::vector<Plane>& planes, const Array<float>& mixing) {
  const Index count = planes.size();
  require(count > 0 && has_shape(mixing, {count, count}), "mixing must be channels x channels");
  for (const Plane& plane : planes) {
    require(plane.rows == planes[0].rows && plane.cols == planes[0].cols,
            "the planes must have one shape");
  }
}

Array<float> read(const std::vector<Plane>& planes, const Array<float>& mixing, int threads) {
  check_mixing(planes, mixing);
  return computed_stack(planes.size(), planes[0].rows, planes[0].cols,
                        [&](const auto& out) { read_mixed(planes, mixing.data(), threads, out); });
}

void write(const std::vector<py::object>& sources, const Array<float>& mixing,
           const Array<float>& result, std::vector<py::array> arrays, int threads) {
  std::vector<Plane> planes;
  for (const py::object& source : sources) planes.push_back(view_plane(source));
  check_mixing(planes, mixing);
  const Index rows = planes[0].rows, cols = planes[0].cols;
  require(has_shape(result, {mixing.shape(0), rows, cols}) && arrays.size() == planes.size(),
          "the result and the targets must match the planes");
  std::vector<TargetPlane> targets;
  for (std::size_t c = 0; c < planes.size(); ++c) {
    py::array& array = arrays[c];
    require(has_shape(array, {rows, cols}) &&
                array.dtype().equal(sources[c].attr("values").attr("dtype")),
            "a target must have its plane's shape and type");
    targets.push_back(
        {static_cast<char*>(array.mutable_data()), array.strides(0), array.strides(1)});
  }
  const Stack values = view(result);
  py::gil_scoped_release release;
  write_unmixed(planes, mixing.data(), values, threads, targets);
}

Array<float> reduce(const Array<float>& level, int threads) {
  const Stack fine = view(level);
  return computed_stack(fine.channels, halved(fine.rows), halved(fine.cols),
                        [&](const auto& coarse) { reduce_level(fine, threads, coarse); });
}

void expand(const Array<float>& correction, InPlace level, int threads) {
  const MutableStack fine = mutable_view(level);
  require(has_shape(correction, {fine.channels, halved(fine.rows), halved(fine.cols)}),
          "the coarse level must be half the size of the fine one");
  const Stack coarse = view(correction);
  py::gil_scoped_release release;
  add_expanded(coarse, threads, fine);
}

void bilateral(InPlace level, const Array<float>& precision, int radius, float width,
               float guidance, const py::function& progress, int threads,
               const FieldArgument& field) {
  const MutableStack image = mutable_view(level);
  const Tables tables = view_tables(precision, image.channels);
  require(radius >= 1 && radius <= kLargestBilateralRadius, "radius must be from 1 to 8");
  require(width > 0 && guidance >= 0, "width must be positive, and guidance not negative");
  require(threads >= 1, "threads must be positive");
  const SigmaField sigma = view_field(field, image.rows, image.cols);
  py::gil_scoped_release release;
  bilateral_filter(image, tables, sigma, {radius, width, guidance}, threads,
                   reporting_to(progress));
}

Array<float> nlbayes(const Array<float>& level, const std::optional<Array<float>>& pilot,
                     const Array<float>& sigma, const Array<float>& position,
                     const std::vector<int>& axes, const Array<float>& shapes,
                     const Array<float>& luminance, int patch, int group, int radius, int stride,
                     const py::function& progress, int threads, const FieldArgument& field) {
  const Stack noisy = view(level);
  const std::vector<Index> shape{noisy.channels, noisy.rows, noisy.cols};
  require(!pilot || has_shape(*pilot, shape), "the pilot must have the image's shape");
  require(patch >= 1 && patch <= std::min<Index>({kLargestPatchSide, noisy.rows, noisy.cols}),
          "patch must be from 1 to 12, and fit the image");
  const Index size = patch * patch * noisy.channels;
  require(size <= kLargestPatchSize, "a patch may hold at most 256 numbers");
  require(shapes.ndim() == 3 && shapes.shape(0) >= 1 && shapes.shape(0) <= 256 &&
              has_shape(shapes, {shapes.shape(0), size, size}),
          "shapes must be 1 to 256 square matrices of a patch's size");
  require(has_shape(luminance, {noisy.channels}), "luminance must have a weight for each channel");
  require(group >= 1 && group <= 1024, "group must be from 1 to 1024");
  require(radius >= 0 && radius <= kLargestSearchRadius, "radius must be from 0 to 20");
  require(stride >= 1 && stride <= patch, "stride must be from 1 to patch");
  require(threads >= 1, "threads must be positive");
  require(static_cast<Index>(axes.size()) == noisy.channels, "there must be one axis per channel");
  for (const int axis : axes) require(axis >= 0 && axis < noisy.channels, "an axis is no channel");
  const PatchNoise noise{view_tables(sigma, noisy.channels),
                         view_tables(position, noisy.channels),
                         axes.data(),
                         shapes.data(),
                         shapes.shape(0),
                         view_field(field, noisy.rows, noisy.cols)};
  const NlBayesOptions options{patch, group, radius, stride, luminance.data()};
  const Stack basic = pilot ? view(*pilot) : Stack{};
  return computed_stack(noisy.channels, noisy.rows, noisy.cols, [&](const auto& out) {
    nlbayes_step(noisy, basic, noise, options, threads, reporting_to(progress), out);
  });
}

Array<float> flow_between(const Array<float>& first, const Array<float>& second,
                          const std::vector<FlowArgument>& start, int cell, int reach,
                          int iterations, float smoothness, int threads) {
  const Stack from = view(first), to = view(second);
  require(from.channels == 1 && has_shape(second, {1, from.rows, from.cols}),
          "the frames must be one plane each, of one shape");
  require(cell >= 2 && cell <= 64 && cell % 2 == 0, "cell must be even, from 2 to 64");
  require(reach >= 0 && reach <= 64 && iterations >= 0 && smoothness >= 0,
          "reach must be from 0 to 64, and iterations and smoothness not negative");
  std::vector<Flow> flows;
  for (const FlowArgument& flow : start) flows.push_back(view_flow(flow));
  return computed<float>({ceil_div(from.rows, cell), ceil_div(from.cols, cell), 2},
                         [&](float* out) {
                           refine_flow(from, to, flows, {cell, reach, iterations, smoothness},
                                       threads, reinterpret_cast<Flow::Shift*>(out));
                         });
}

py::tuple merged_frames(const Array<float>& reference, const std::vector<Array<float>>& frames,
                        const std::vector<FlowArgument>& flows, const Array<float>& variance,
                        const Array<float>& spectra, float tolerance, float steepness, bool overlap,
                        int threads, const FieldArgument& field) {
  const Stack own = view(reference);
  require(flows.size() == frames.size(), "there must be one flow for each neighbour");
  require(has_shape(spectra, {own.channels, 8, 8}), "spectra must be (channels, 8, 8)");
  std::vector<Neighbour> neighbours;
  for (std::size_t n = 0; n < frames.size(); ++n) {
    require(has_shape(frames[n], {own.channels, own.rows, own.cols}),
            "the frames must have one shape");
    neighbours.push_back({view(frames[n]), view_flow(flows[n])});
  }
  const MergeNoise noise{view_tables(variance, own.channels), spectra.data(),
                         view_field(field, own.rows, own.cols)};
  Array<float> shares({2 * own.channels, ceil_div(own.rows, merge_cell(overlap)),
                       ceil_div(own.cols, merge_cell(overlap))});
  const MutableStack cells = mutable_view(shares);
  const auto merged = computed_stack(own.channels, own.rows, own.cols, [&](const auto& out) {
    merge_frames(own, neighbours, noise, {tolerance, steepness, overlap}, threads, out, cells);
  });
  return py::make_tuple(merged, shares);
}

Array<float> without_defects(const Array<float>& level, const Array<float>& margin, int threads) {
  const Stack image = view(level);
  const Tables tables = view_tables(margin, image.channels);
  return computed_stack(image.channels, image.rows, image.cols,
                        [&](const auto& out) { repair_defects(image, tables, threads, out); });
}

const Topic topic([](py::module_& module) {
  module.def("read_mixed", &read, "planes"_a, "mixing"_a, "threads"_a);
  module.def("write_unmixed", &write, "planes"_a, "mixing"_a, "result"_a, "targets"_a, "threads"_a);
  module.def("reduce_level", &reduce, "level"_a, "threads"_a);
  module.def("add_expanded", &expand, "correction"_a, "level"_a.noconvert(), "threads"_a);
  module.def("bilateral", &bilateral, "level"_a.noconvert(), "precision"_a, "radius"_a, "width"_a,
             "guidance"_a, "progress"_a, "threads"_a, "field"_a = py::none());
  module.def("nlbayes_step", &nlbayes, "level"_a, "pilot"_a, "sigma"_a, "position"_a, "axes"_a,
             "shapes"_a, "luminance"_a, "patch"_a, "group"_a, "radius"_a, "stride"_a, "progress"_a,
             "threads"_a, "field"_a = py::none());
  module.def("repair_defects", &without_defects, "image"_a, "margin"_a, "threads"_a);
  module.def("refine_flow", &flow_between, "first"_a, "second"_a, "start"_a, "cell"_a, "reach"_a,
             "iterations"_a, "smoothness"_a, "threads"_a);
  module.def("merge_frames", &merged_frames, "reference"_a, "frames"_a, "flows"_a, "variance"_a,
             "spectra"_a, "tolerance"_a, "steepness"_a, "overlap"_a, "threads"_a,
             "field"_a = py::none());
});

}  // namespace
}  // namespace noisecurve::bindings
