// Compiled once per instruction set, under the name that CMake gives.
#include "bindings/common.hpp"

PYBIND11_MODULE(NOISECURVE_MODULE, module) {
  for (const auto bind : noisecurve::bindings::Topic::all()) bind(module);
}
