// Selection without branches: on noise, half of std::nth_element's are mispredicted.
#pragma once

#include <algorithm>

namespace noisecurve {

// Moves the values that pass to the front, and returns their end.
template <typename Value, typename Test>
Value* move_to_front(Value* first, Value* last, Test passes) {
  Value* end = first;
  for (; first != last; ++first) {
    const Value value = *first;
    *first = *end;
    *end = value;
    end += passes(value);
  }
  return end;
}

// As std::nth_element, which takes over for the last few values and after too many poor pivots.
template <typename Value, typename Less>
void select(Value* first, Value* nth, Value* last, Less less) {
  for (int round = 0; round < 48 && last - first > 4; ++round) {
    const Value a = *first, b = first[(last - first) / 2], c = last[-1];
    const Value pivot =
        std::max(std::min(a, b, less), std::min(std::max(a, b, less), c, less), less);
    Value* split = move_to_front(first, last, [=](Value value) { return less(value, pivot); });
    if (split == first) {
      split = move_to_front(first, last, [=](Value value) { return !less(pivot, value); });
      if (nth < split) return;
    }
    (nth < split ? last : first) = split;
  }
  std::nth_element(first, nth, last, less);
}

}  // namespace noisecurve
