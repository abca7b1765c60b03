#include "kernels/mad.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "kernels/parallel.hpp"

namespace noisecurve {
namespace {

// Moves the values that pass to the front. It has no branch: on noise, half would be mispredicted.
template <typename Test>
double* partition(double* first, double* last, Test passes) {
  double* end = first;
  for (; first != last; ++first) {
    const double value = *first;
    *first = *end;
    *end = value;
    end += passes(value);
  }
  return end;
}

// As std::nth_element, which takes over for the last few values and after too many poor pivots.
void select(double* first, double* nth, double* last) {
  for (int round = 0; round < 48 && last - first > 4; ++round) {
    const double a = *first, b = first[(last - first) / 2], c = last[-1];
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    double* split = partition(first, last, [=](double value) { return value < pivot; });
    if (split == first) {
      split = partition(first, last, [=](double value) { return value == pivot; });
      if (nth < split) return;
    }
    (nth < split ? last : first) = split;
  }
  std::nth_element(first, nth, last);
}

double median(double* values, Index count) {
  if (count == 0) return NAN;
  double* middle = values + count / 2;
  select(values, middle, values + count);
  return count % 2 ? *middle : *std::max_element(values, middle) / 2 + *middle / 2;
}

}  // namespace

void binned_mad(const double* values, const std::int64_t* bins, Index count, Index columns,
                Index bin_count, int threads, double* medians, double* deviations) {
  std::vector<Index> starts(bin_count + 2);
  for (Index row = 0; row < count; ++row) {
    if (bins[row] >= 0) ++starts[bins[row] + 2];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Index> rows(starts.back());
  for (Index row = 0; row < count; ++row) {
    if (bins[row] >= 0) rows[starts[bins[row] + 1]++] = row;
  }

  // The columns that share a cache line go to one thread.
  constexpr Index kGroup = 8;
  const Index groups = ceil_div(columns, kGroup);
  parallel_workers(bin_count * groups, threads, [&] {
    return [&, sample = std::vector<double>()](Index task) mutable {
      const Index bin = task / groups, left = task % groups * kGroup;
      sample.resize(starts[bin + 1] - starts[bin]);
      for (Index column = left; column < std::min(left + kGroup, columns); ++column) {
        Index size = 0;
        for (Index k = starts[bin]; k < starts[bin + 1]; ++k) {
          const double value = values[rows[k] * columns + column];
          sample[size] = value;
          size += std::isfinite(value);
        }
        const double centre = median(sample.data(), size);
        for (Index k = 0; k < size; ++k) sample[k] = std::abs(sample[k] - centre);
        medians[bin * columns + column] = centre;
        deviations[bin * columns + column] = median(sample.data(), size);
      }
    };
  });
}

}  // namespace noisecurve
