// Replaces hot, dead and impulse pixels.
#pragma once

#include "denoise/stack.hpp"

namespace noisecurve {

// A pixel is a defect if it lies beyond all but one of its eight neighbours, by more than `margin`
// at their median plus half the range of the middle six. So lines and edges are none. Nor is a peak
// whose sides stand well above its corners, as a star's do. A defect becomes that median. The
// neighbours are mirrored about the edge pixels.
void repair_defects(const Stack& image, const Tables& margin, int threads, const MutableStack& out);

}  // namespace noisecurve
