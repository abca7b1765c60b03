// Every level's module has all three entry points, so that pybind11 is compiled once. Python calls
// the one that matches the file's name.
#include "bindings/common.hpp"

namespace {

void bind_topics(pybind11::module_& module) {
  for (const auto bind : noisecurve::bindings::Topic::all()) bind(module);
}

}  // namespace

PYBIND11_MODULE(_core_baseline, module) { bind_topics(module); }
PYBIND11_MODULE(_core_avx2, module) { bind_topics(module); }
PYBIND11_MODULE(_core_avx512, module) { bind_topics(module); }
