#include "bindings/common.hpp"

#include "core/parallel.hpp"

namespace noisecurve::bindings {
namespace {

template <typename T>
bool holds(py::handle array) {
  return py::isinstance<py::array_t<T>>(array);
}

PixelType pixel_type(py::handle array) {
  if (holds<std::uint8_t>(array)) return PixelType::kUint8;
  if (holds<std::uint16_t>(array)) return PixelType::kUint16;
  if (holds<float>(array)) return PixelType::kFloat32;
  require(holds<double>(array), "a plane must be an array of uint8, uint16, float32 or float64");
  return PixelType::kFloat64;
}

Array<float> read_tile(const Plane& plane, Index row, Index col, Index height, Index width) {
  require(plane.rows > 0 && plane.cols > 0, "the plane is empty");
  require(height >= 0 && width >= 0, "the size of a tile cannot be negative");
  Array<float> tile({height, width});
  float* out = tile.mutable_data();
  {
    py::gil_scoped_release release;
    plane.read_mirrored_tile(row, col, height, width, out, width);
  }
  return tile;
}

const Topic topic([](py::module_& module) {
  release_threads_before_fork();
  module.def("default_threads", &default_threads);
  module.def("read_tile", &read_tile, "plane"_a, "row"_a, "col"_a, "height"_a, "width"_a);
});

}  // namespace

Plane view_plane(py::handle source) {
  Plane plane;
  const py::object stored = source.attr("values"), mask = source.attr("valid");
  plane.type = pixel_type(stored);
  const auto values = py::reinterpret_borrow<py::array>(stored);
  require(values.ndim() == 2, "a plane must have two dimensions");
  plane.data = static_cast<const char*>(values.data());
  plane.rows = values.shape(0);
  plane.cols = values.shape(1);
  plane.row_stride = values.strides(0);
  plane.col_stride = values.strides(1);
  plane.offset = source.attr("offset").cast<double>();
  plane.scale = source.attr("scale").cast<double>();
  if (!mask.is_none()) {
    require(holds<bool>(mask), "a plane's mask must be an array of booleans");
    const auto valid = py::reinterpret_borrow<py::array>(mask);
    require(valid.ndim() == 2 && valid.shape(0) == plane.rows && valid.shape(1) == plane.cols,
            "a plane's mask must have the plane's shape");
    plane.valid = static_cast<const char*>(valid.data());
    plane.valid_row_stride = valid.strides(0);
    plane.valid_col_stride = valid.strides(1);
  }
  return plane;
}

std::vector<Topic::Bind>& Topic::all() {
  static std::vector<Bind> topics;
  return topics;
}

}  // namespace noisecurve::bindings
