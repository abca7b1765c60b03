// From an image's planes to a stack in another colour basis, and back.
#pragma once

#include <vector>

#include "denoise/stack.hpp"

namespace noisecurve {

// Where results go: an array of the same type as its plane, in any layout.
struct TargetPlane {
  char* data;
  Index row_stride, col_stride;  // in bytes
};

// out[k] = sum over c of mixing[k][c] * planes[c], in working units. The matrix is square.
// Pixels that are not `valid` are first made up from those around them.
void read_mixed(const std::vector<Plane>& planes, const float* mixing, int threads,
                const MutableStack& out);

// Undoes `read_mixed`, whose matrix must be orthonormal, by adding to each stored pixel the change
// that `result` makes to it: so float64 keeps its precision. Integers are rounded and clamped, and
// pixels that read as NaN are copied. A target may be the plane itself.
void write_unmixed(const std::vector<Plane>& planes, const float* mixing, const Stack& result,
                   int threads, const std::vector<TargetPlane>& targets);

}  // namespace noisecurve
