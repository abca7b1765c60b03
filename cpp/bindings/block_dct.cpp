#include "bindings/blocks.hpp"

namespace noisecurve::bindings {
namespace {

Array<float> on_grid(const Plane& plane, int size, int stride, int threads) {
  const auto grid = block_grid(plane, size, stride);
  return computed<float>({grid[0], grid[1], size, size},
                         [&](float* out) { block_dct(plane, size, stride, threads, out); });
}

Array<float> at_positions(const Plane& plane, int size, const Array<std::int64_t>& positions,
                          int threads) {
  const std::int64_t* corners = checked_corners(plane, size, positions);
  const Index count = positions.shape(0);
  return computed<float>({count, size, size}, [&](float* out) {
    block_dct_at(plane, size, corners, count, threads, out);
  });
}

const Topic topic([](py::module_& module) {
  module.def("block_dct", &on_grid, "plane"_a, "size"_a, "stride"_a, "threads"_a);
  module.def("block_dct_at", &at_positions, "plane"_a, "size"_a, "positions"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
