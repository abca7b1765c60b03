// The median, and the median absolute deviation from it, of values grouped in bins.
#pragma once

#include "core/plane.hpp"

namespace noisecurve {

// `values` is count x columns; `bins` has one label below `bin_count` for each row, or a negative
// one to leave it out. Both outputs are bin_count x columns, and NaN where no value is finite.
void binned_mad(const double* values, const std::int64_t* bins, Index count, Index columns,
                Index bin_count, int threads, double* medians, double* mads);

}  // namespace noisecurve
