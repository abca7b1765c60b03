// What every binding file needs: array types, checks, and the conversion of a Python `Plane`.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <stdexcept>
#include <string>
#include <vector>

#include "core/plane.hpp"

namespace noisecurve::bindings {

namespace py = pybind11;
using namespace pybind11::literals;

// Contiguous; an argument of another type or layout is converted.
template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

// Raises ValueError.
inline void require(bool condition, const std::string& message) {
  if (!condition) throw std::invalid_argument(message);
}

// A new array, which `fill` writes without the GIL.
template <typename T, typename Fill>
Array<T> computed(std::vector<Index> shape, Fill fill) {
  Array<T> result(shape);
  T* out = result.mutable_data();
  {
    py::gil_scoped_release release;
    fill(out);
  }
  return result;
}

// The view borrows the arrays of a `noisecurve._native.plane.Plane`, which must outlive it.
Plane view_plane(py::handle plane);

// Each binding file defines one static Topic, which adds its functions to the module.
struct Topic {
  using Bind = void (*)(py::module_&);
  explicit Topic(Bind bind) { all().push_back(bind); }
  static std::vector<Bind>& all();
};

}  // namespace noisecurve::bindings

template <>
struct pybind11::detail::type_caster<noisecurve::Plane> {
  PYBIND11_TYPE_CASTER(noisecurve::Plane, const_name("Plane"));
  bool load(handle source, bool) {
    if (!hasattr(source, "valid")) return false;
    value = noisecurve::bindings::view_plane(source);
    return true;
  }
};
