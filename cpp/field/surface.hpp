// One robust fit of the noise against both intensity and place:
//
//   level = curve[channel](position - shift * field) + 2 * field,   field = basis . coefficients
//
// `field` is the logarithm of the factor on sigma. With a shift of zero it scales the noise alone.
// With positions that are logarithms of the signal, and one unit's worth of knots as the shift, it
// scales the signal too.
#pragma once

#include "field/readings.hpp"

namespace noisecurve {

struct SurfaceOptions {
  Index knots, terms;
  const float* basis;  // (cells, terms)
  float shift;
  float stiffness;  // the inverse variance of the curves' second differences
  int iterations;
  bool is_started;  // whether `curves` and `field` hold a fit to start from
};

struct Surface {
  float* curves;         // (channels, knots), linear between the knots and beyond them
  float* field;          // (cells)
  float* residual;       // (channels, cells)
  float* weight;         // (cells): the information on `field` there, if the curves were known
  float* response;       // (channels, cells): the derivative of the level by the field
  double* coefficients;  // (terms)
  double* covariance;    // (terms, terms)
};

// Iteratively reweighted Gauss-Newton steps. Returns the loss, as a mean over the channels, since
// their errors may be the same.
double fit_surface(const Readings& readings, const SurfaceOptions& options, const Surface& out);

}  // namespace noisecurve
