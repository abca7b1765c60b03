// Cutting a grid of cells into regions of one noise level each.
#pragma once

#include <cstdint>

#include "field/readings.hpp"

namespace noisecurve {

inline constexpr int kOffsets = 32;

// Gives each cell one of the `offsets`, to make least the loss of `level - response * offset` plus
// `edge_cost` for each pair of neighbours that differ. That is a Potts model, solved by
// Kolmogorov's sequential tree-reweighted message passing. `out` numbers the connected regions from
// 0, in the order of their first cells. `readings.position` is not used.
void find_regions(const Readings& readings, const float* response, Index cols, const float* offsets,
                  float edge_cost, int sweeps, std::int32_t* out);

}  // namespace noisecurve
