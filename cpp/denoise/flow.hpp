// Optical flow on a grid of cells, by the inverse search of Kroeger, Timofte, Dai and Van Gool.
#pragma once

#include <vector>

#include "denoise/stack.hpp"

namespace noisecurve {

// Where the picture in each cell has moved to. Cell (i, j) is the square of `cell` pixels whose
// corner is at (i, j) * cell. A flow measured at another size is used through `zoom`: the pixels
// here, down and across, for each pixel there.
struct Flow {
  struct Shift {
    float down, across;
  };

  const Shift* shifts = nullptr;
  Index rows = 0, cols = 0;
  float cell = 1;
  Shift zoom{1, 1};

  // Interpolated at a point whose coordinates count from the frame's corner, not a pixel's centre.
  Shift at(float y, float x) const {
    const float i = std::clamp(y / (cell * zoom.down) - 0.5f, 0.0f, rows - 1.0f);
    const float j = std::clamp(x / (cell * zoom.across) - 0.5f, 0.0f, cols - 1.0f);
    const Index top = static_cast<Index>(i), left = static_cast<Index>(j);
    const Shift* upper = shifts + top * cols + left;
    const Shift* lower = upper + (top + 1 < rows ? cols : 0);
    const Index right = left + 1 < cols;
    const auto blend = [u = i - top, v = j - left](float a, float b, float c, float d) {
      return (1 - u) * (a + v * (b - a)) + u * (c + v * (d - c));
    };
    return {zoom.down * blend(upper->down, upper[right].down, lower->down, lower[right].down),
            zoom.across *
                blend(upper->across, upper[right].across, lower->across, lower[right].across)};
  }
};

struct FlowOptions {
  int cell;
  int reach;         // whole-pixel shifts up to this far from the start are tried too
  int iterations;    // of Lucas and Kanade's method
  float smoothness;  // how many inverse square pixels a neighbouring cell's shift counts for
};

// The flow from `first` to `second`, which are one plane each. Each cell matches the 16 x 16 pixels
// around it, whatever their difference in brightness. It starts from the flows of `start`, followed
// one after the other, and keeps that where it sees NaN. `out` has a shift for each cell.
void refine_flow(const Stack& first, const Stack& second, const std::vector<Flow>& start,
                 const FlowOptions& options, int threads, Flow::Shift* out);

}  // namespace noisecurve
