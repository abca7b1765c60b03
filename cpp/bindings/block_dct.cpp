#include "kernels/block_dct.hpp"

#include "bindings/common.hpp"

namespace noisecurve::bindings {
namespace {

void check_size(const Plane& plane, int size) {
  require(size >= 1 && size <= 64, "the block size must be from 1 to 64");
  require(size <= plane.rows && size <= plane.cols, "the plane is smaller than one block");
}

Array<float> on_grid(const Plane& plane, int size, int stride, int threads) {
  check_size(plane, size);
  require(stride >= 1, "the stride must be at least 1");
  Array<float> blocks({block_count(plane.rows, size, stride), block_count(plane.cols, size, stride),
                       Index{size}, Index{size}});
  float* out = blocks.mutable_data();
  {
    py::gil_scoped_release release;
    block_dct(plane, size, stride, threads, out);
  }
  return blocks;
}

Array<float> at_positions(const Plane& plane, int size, const Array<std::int64_t>& positions,
                          int threads) {
  check_size(plane, size);
  require(positions.ndim() == 2 && positions.shape(1) == 2, "positions must have shape (N, 2)");
  const Index count = positions.shape(0);
  const std::int64_t* corners = positions.data();
  bool inside = true;
  for (Index k = 0; k < 2 * count; ++k) {
    inside &= corners[k] >= 0 && corners[k] <= (k % 2 ? plane.cols : plane.rows) - size;
  }
  require(inside, "every block must lie inside the plane");
  Array<float> blocks({count, Index{size}, Index{size}});
  float* out = blocks.mutable_data();
  {
    py::gil_scoped_release release;
    block_dct_at(plane, size, corners, count, threads, out);
  }
  return blocks;
}

const Topic topic([](py::module_& module) {
  module.def("block_dct", &on_grid, "plane"_a, "size"_a, "stride"_a, "threads"_a);
  module.def("block_dct_at", &at_positions, "plane"_a, "size"_a, "positions"_a, "threads"_a);
});

}  // namespace
}  // namespace noisecurve::bindings
