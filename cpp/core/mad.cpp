#include "core/mad.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <vector>

#include "core/parallel.hpp"
#include "core/select.hpp"

namespace noisecurve {
namespace {

double median(double* values, Index count) {
  if (count == 0) return NAN;
  double* middle = values + count / 2;
  select(values, middle, values + count, std::less<>());
  return count % 2 ? *middle : *std::max_element(values, middle) / 2 + *middle / 2;
}

}  // namespace

void binned_mad(const double* values, const std::int64_t* bins, Index count, Index columns,
                Index bin_count, int threads, double* medians, double* mads) {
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
        mads[bin * columns + column] = median(sample.data(), size);
      }
    };
  });
}

}  // namespace noisecurve
