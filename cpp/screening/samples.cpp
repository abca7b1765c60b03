#include "screening/samples.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>

namespace noisecurve {
namespace {

// A level far more common than the one before it, and than all beyond; else `none`.
template <typename Iterator, typename Before>
float pile_at_end(Iterator begin, Index count, Before before, float none) {
  // Hot pixels may lie above the level at which the sensor saturates.
  for (const Index at : {count - 1 - count / 500, count - 1}) {
    const float level = begin[at];
    if (begin[std::max<Index>(at - 4, 0)] != level && begin[std::min(at + 4, count - 1)] != level)
      continue;
    const auto [first, last] = std::equal_range(begin, begin + count, level, before);
    const double pile = last - first, beyond = begin + count - last;
    const double next =
        first == begin ? count : first - std::lower_bound(begin, first, first[-1], before);
    if (pile > next + 3 * std::sqrt(pile + next) && pile > 2 * beyond) return level;
  }
  return none;
}

}  // namespace

float lattice_step(const float* ordered, Index count) {
  float smallest = INFINITY;
  for (Index k = 1; k < count; ++k) {
    const float gap = ordered[k] - ordered[k - 1];
    smallest = gap > 0 && gap < smallest ? gap : smallest;
  }
  // Continuous values have gaps of any size; quantised ones take the smallest again and again.
  Index single = 0;
  for (Index k = 1; k < count; ++k) {
    if (ordered[k] == ordered[k - 1]) continue;
    const double multiple = static_cast<double>(ordered[k] - ordered[k - 1]) / smallest;
    if (std::abs(multiple - std::nearbyint(multiple)) >= 0.1) return 0;
    single += multiple < 1.5;
  }
  return single > 1 ? smallest : 0;
}

std::pair<float, float> pile_levels(const float* ordered, Index count) {
  return {
      pile_at_end(std::make_reverse_iterator(ordered + count), count, std::greater<>(), -INFINITY),
      pile_at_end(ordered, count, std::less<>(), INFINITY)};
}

double recurrence(const double* pixels, Index rows, Index cols, Index lag) {
  Index total = 0, steps = 0;
  for (const double* row = pixels; row < pixels + rows * cols; row += cols) {
    const auto sign = [&](Index x) { return Index{row[x + 1] > row[x]} - (row[x + 1] < row[x]); };
    for (Index x = lag; x < cols - 1; ++x) {
      total += sign(x) * sign(x - lag);
      steps += sign(x) & sign(x - lag) & 1;
    }
  }
  return steps ? static_cast<double>(total) / steps : 0;
}

}  // namespace noisecurve
