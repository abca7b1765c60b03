#include "field/regions.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <vector>

namespace noisecurve {
namespace {

using Costs = Eigen::Array<float, kOffsets, 1>;
// Opposite sides differ in the last bit.
enum Side { kLeft, kRight, kUp, kDown };

struct Grid {
  Index cells, cols;

  // -1 beyond the border.
  std::array<Index, 4> neighbours(Index cell) const {
    const Index col = cell % cols;
    return {col ? cell - 1 : -1, col + 1 < cols ? cell + 1 : -1, cell >= cols ? cell - cols : -1,
            cell + cols < cells ? cell + cols : -1};
  }
};

std::vector<Costs> losses(const Readings& in, const float* response, const Costs& offsets) {
  std::vector<Costs> costs(in.cells, Costs::Zero());
  for (Index at = 0; at < in.channels * in.cells; ++at) {
    const Costs residual = in.level[at] - response[at] * offsets;
    const Costs squares =
        residual.min(0.f).square() * in.below[at] + residual.max(0.f).square() * in.above[at];
    costs[at % in.cells] +=
        (1 + squares * (1 / kFreedom)).log() * ((kFreedom + 1) / 2 / in.channels);
  }
  return costs;
}

std::vector<Index> best_offsets(const Grid& grid, const std::vector<Costs>& costs, float edge_cost,
                                int sweeps) {
  std::vector<Costs> received(4 * grid.cells, Costs::Zero());
  const auto send = [&](Index cell, Side across, Side along) {
    const Costs* in = &received[4 * cell];
    const Costs share = (costs[cell] + in[0] + in[1] + in[2] + in[3]) * 0.5f;
    const auto neighbours = grid.neighbours(cell);
    for (const Side side : {across, along}) {
      if (neighbours[side] < 0) continue;
      const Costs message = share - in[side];
      received[4 * neighbours[side] + (side ^ 1)] = (message - message.minCoeff()).min(edge_cost);
    }
  };
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    for (Index cell = 0; cell < grid.cells; ++cell) send(cell, kRight, kDown);
    for (Index cell = grid.cells; cell--;) send(cell, kLeft, kUp);
  }
  std::vector<Index> chosen(grid.cells);
  for (Index cell = 0; cell < grid.cells; ++cell) {
    Costs total = costs[cell] + received[4 * cell + kRight] + received[4 * cell + kDown];
    const auto neighbours = grid.neighbours(cell);
    for (const Side side : {kLeft, kUp}) {
      if (neighbours[side] >= 0) total[chosen[neighbours[side]]] -= edge_cost;
    }
    chosen[cell] = std::min_element(total.data(), total.data() + kOffsets) - total.data();
  }
  return chosen;
}

void number_regions(const Grid& grid, const std::vector<Index>& chosen, std::int32_t* out) {
  std::fill_n(out, grid.cells, -1);
  std::vector<Index> pending;
  std::int32_t count = 0;
  for (Index first = 0; first < grid.cells; ++first) {
    if (out[first] >= 0) continue;
    out[first] = count++;
    for (pending = {first}; !pending.empty();) {
      const Index cell = pending.back();
      pending.pop_back();
      for (const Index next : grid.neighbours(cell)) {
        if (next < 0 || out[next] >= 0 || chosen[next] != chosen[cell]) continue;
        out[next] = out[cell];
        pending.push_back(next);
      }
    }
  }
}

}  // namespace

void find_regions(const Readings& readings, const float* response, Index cols, const float* offsets,
                  float edge_cost, int sweeps, std::int32_t* out) {
  const Grid grid{readings.cells, cols};
  const auto costs = losses(readings, response, Eigen::Map<const Costs>(offsets));
  number_regions(grid, best_offsets(grid, costs, edge_cost, sweeps), out);
}

}  // namespace noisecurve
