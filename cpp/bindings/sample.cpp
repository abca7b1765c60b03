#include <algorithm>
#include <optional>
#include <tuple>

#include "bindings/common.hpp"
#include "sample/correlated.hpp"
#include "sample/white.hpp"

namespace noisecurve::bindings {
namespace {

Array<float> normal_values(std::uint64_t key, Index count, int threads) {
  require(count >= 0, "the count must not be negative");
  return computed<float>({count}, [&](float* out) { fill_normal(key, count, threads, out); });
}

void read_out_in_place(py::array values, const Array<float>& row_offsets,
                       const Array<float>& column_offsets, double gain, double black, double prnu,
                       double read_scale, double read_shape, double step, double lowest,
                       double highest, double unit, double origin, std::uint64_t key, int threads) {
  const bool is_double = values.dtype().equal(py::dtype::of<double>());
  require(values.ndim() == 3 && (is_double || values.dtype().equal(py::dtype::of<float>())) &&
              values.attr("flags").attr("aligned").cast<bool>(),
          "the frames must be an aligned 3-D array of float32 or float64");
  const Frames frames{static_cast<char*>(values.mutable_data()),
                      is_double,
                      values.shape(0),
                      values.shape(1),
                      values.shape(2),
                      values.strides(0),
                      values.strides(1),
                      values.strides(2)};
  require(row_offsets.size() == frames.count * frames.rows &&
              column_offsets.size() == frames.count * frames.cols,
          "there must be one offset for each row and each column");
  require(!(std::abs(read_shape) > 1), "the shape must be from -1 to 1");
  const Readout sensor{gain, black,  prnu,    read_scale, read_shape,
                       step, lowest, highest, unit,       origin};
  py::gil_scoped_release release;
  read_out(frames, sensor, row_offsets.data(), column_offsets.data(), key, threads);
}

using RampsArgument = std::pair<std::vector<float>, std::vector<float>>;
using ShapeArgument = std::tuple<Array<float>, RampsArgument, RampsArgument>;

Ramps checked_ramps(const RampsArgument& given, std::size_t functions) {
  const auto& [knots, values] = given;
  require(!knots.empty() && values.size() == functions * knots.size() &&
              std::is_sorted(knots.begin(), knots.end()),
          "each function needs a value at each knot, and the knots must be in order");
  return {knots, values};
}

Array<float> correlated_noise(const Array<float>& intensity,
                              const std::vector<ShapeArgument>& shapes,
                              const std::optional<Array<float>>& mixing, Index side, Index overlap,
                              std::uint64_t key, int threads) {
  const Index count = shapes.size();
  require(intensity.ndim() == 4 && intensity.shape(1) == count,
          "the intensity must be (images, channels, rows, columns)");
  require(side >= 16 && side <= 1024 && !(side & (side - 1)) && overlap >= 0 && 2 * overlap <= side,
          "the side must be a power of two from 16 to 1024, and twice the overlap at least");
  require(!mixing || mixing->size() == count * count * side * side,
          "the mixing needs a table for each pair of channels");
  std::vector<ChannelShape> channels;
  for (const auto& [amplitudes, blend, variance] : shapes) {
    const int tables = amplitudes.size() / (side * side);
    require(tables >= 1 && tables <= kMostShapes && amplitudes.size() == tables * side * side,
            "a channel needs from one to four tables of amplitudes");
    channels.push_back(
        {amplitudes.data(), tables, checked_ramps(blend, tables), checked_ramps(variance, 1)});
  }
  const Index* shape = intensity.shape();
  return computed<float>({shape, shape + 4}, [&, size = intensity.size()](float* out) {
    std::fill_n(out, size, 0.0f);
    draw_correlated(intensity.data(), shape[0], shape[2], shape[3], channels,
                    mixing ? mixing->data() : nullptr, {side, overlap}, key, threads, out);
  });
}

const Topic topic([](py::module_& module) {
  module.def("normal_values", &normal_values, "key"_a, "count"_a, "threads"_a);
  module.def("read_out", &read_out_in_place, "frames"_a, "row_offsets"_a, "column_offsets"_a,
             "gain"_a, "black"_a, "prnu"_a, "read_scale"_a, "read_shape"_a, "step"_a, "lowest"_a,
             "highest"_a, "unit"_a, "origin"_a, "key"_a, "threads"_a);
  module.def("correlated_noise", &correlated_noise, "intensity"_a, "shapes"_a, "mixing"_a, "side"_a,
             "overlap"_a, "key"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
