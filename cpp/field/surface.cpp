#include "field/surface.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <vector>

namespace noisecurve {
namespace {

using Rows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// Weak priors, as inverse variances: what either could explain goes to the curve, not the field.
constexpr double kFieldPrior = 4, kSlopePrior = 0.5, kLevelPrior = 1e-8;
// Photon noise responds by 1 and read noise by 2. A steeper curve would hide the field.
constexpr float kLeastResponse = 0.5f, kMostResponse = 2;

class Fit {
 public:
  Fit(const Readings& readings, const SurfaceOptions& options, const Surface& out)
      : in_(readings), options_(options), out_(out) {}

  double run() {
    if (!options_.is_started) {
      std::fill_n(out_.curves, first_term_, 0.f);
      std::fill_n(out_.field, in_.cells, 0.f);
    }
    for (int step = 0; step < options_.iterations; ++step) {
      compare(options_.is_started || step);
      solve();
    }
    compare(true);
    const Index terms = options_.terms;
    // The last rows of a Cholesky factor are that of the terms' information, the curves being free.
    const Eigen::MatrixXd inverse = factor_.matrixLLT()
                                        .bottomRightCorner(terms, terms)
                                        .triangularView<Eigen::Lower>()
                                        .solve(Eigen::MatrixXd::Identity(terms, terms));
    Eigen::Map<Eigen::MatrixXd>(out_.covariance, terms, terms) =
        inverse.transpose().lazyProduct(inverse);
    return (kFreedom + 1) / 2 * growth_.log().cast<double>().sum() / in_.channels;
  }

 private:
  // Residuals and weights at the present fit. Before there is one, texture gets its least weight.
  void compare(bool has_fit) {
    const float last = options_.knots - 2, shift = options_.shift, share = 1.f / in_.channels;
    std::fill_n(out_.weight, in_.cells, 0.f);
    for (Index channel = 0; channel < in_.channels; ++channel) {
      const float* curve = out_.curves + channel * options_.knots;
#pragma GCC ivdep
      for (Index cell = 0; cell < in_.cells; ++cell) {
        const Index at = channel * in_.cells + cell;
        const float position = in_.position[at] - shift * out_.field[cell];
        const int knot = static_cast<int>(std::min(last, std::max(0.f, position)));
        const float part = position - knot, slope = curve[knot + 1] - curve[knot];
        const float residual = in_.level[at] - curve[knot] - part * slope - 2 * out_.field[cell];
        const float below = in_.below[at], above = in_.above[at];
        const float precision = has_fit & (residual < 0) ? below : above;
        const float growth = has_fit ? 1 + residual * residual * precision / kFreedom : 1;
        const float response = std::clamp(2 - shift * slope, kLeastResponse, kMostResponse);
        knot_[at] = knot;
        part_[at] = part;
        growth_[at] = growth;
        weight_[at] = share * precision / growth;
        out_.residual[at] = residual;
        out_.response[at] = response;
        out_.weight[cell] += weight_[at] * response * response;
      }
    }
  }

  void solve() {
    const Index terms = options_.terms, size = first_term_ + terms;
    const Eigen::Map<const Rows> basis(options_.basis, in_.cells, terms);
    Eigen::MatrixXd normal = Eigen::MatrixXd::Zero(size, size);  // its lower triangle
    Eigen::VectorXd right = Eigen::VectorXd::Zero(size);
    Rows cross = Rows::Zero(first_term_, terms);
    Eigen::VectorXf pull = Eigen::VectorXf::Zero(in_.cells);
    // The unknowns are the change in the curves, and the coefficients themselves.
    for (Index at = 0, channel = 0; channel < in_.channels; ++channel) {
      for (Index cell = 0; cell < in_.cells; ++cell, ++at) {
        if (weight_[at] == 0) continue;
        const Index knot = channel * options_.knots + knot_[at];
        const float response = out_.response[at];
        const double upper = part_[at], lower = 1 - upper, weight = weight_[at];
        const double target = out_.residual[at] + response * out_.field[cell];
        normal(knot, knot) += weight * lower * lower;
        normal(knot + 1, knot) += weight * lower * upper;
        normal(knot + 1, knot + 1) += weight * upper * upper;
        right[knot] += weight * lower * target;
        right[knot + 1] += weight * upper * target;
        pull[cell] += weight * response * target;
        cross.row(knot) += static_cast<float>(weight * lower * response) * basis.row(cell);
        cross.row(knot + 1) += static_cast<float>(weight * upper * response) * basis.row(cell);
      }
    }
    const Rows weighted = Eigen::Map<Eigen::VectorXf>(out_.weight, in_.cells).asDiagonal() * basis;
    const Eigen::MatrixXf squares = basis.transpose() * weighted;
    normal.bottomRightCorner(terms, terms) = squares.cast<double>();
    // The second part outweighs the rounding of the sums, which are in single precision.
    normal.diagonal().tail(terms).array() +=
        kFieldPrior + 1e-5 * squares.diagonal().array().cast<double>();
    normal.bottomLeftCorner(terms, first_term_) = cross.transpose().cast<double>();
    right.tail(terms) = (basis.transpose() * pull).cast<double>();
    add_curve_priors(normal, right);

    const Eigen::VectorXd solution = factor_.compute(normal).solve(right);
    for (Index knot = 0; knot < first_term_; ++knot) out_.curves[knot] += solution[knot];
    Eigen::Map<Eigen::VectorXd>(out_.coefficients, terms) = solution.tail(terms);
    const Eigen::VectorXf coefficients = solution.tail(terms).cast<float>();
    Eigen::Map<Eigen::VectorXf>(out_.field, in_.cells) = basis * coefficients;
  }

  void add_curve_priors(Eigen::MatrixXd& normal, Eigen::VectorXd& right) const {
    const auto penalise = [&](std::initializer_list<double> difference, double weight) {
      const double* taps = difference.begin();
      const Index length = difference.size();
      for (Index knot = 0; knot < first_term_; ++knot) {
        if (knot % options_.knots + length > options_.knots) continue;
        for (Index i = 0; i < length; ++i) {
          for (Index j = 0; j < length; ++j) {
            const double entry = weight * taps[i] * taps[j] / in_.channels;
            normal(knot + i, knot + j) += entry;
            right[knot + i] -= entry * out_.curves[knot + j];
          }
        }
      }
    };
    penalise({1, -2, 1}, options_.stiffness);
    penalise({1, -1}, kSlopePrior);
    penalise({1}, kLevelPrior);
  }

  const Readings& in_;
  const SurfaceOptions& options_;
  const Surface& out_;
  Index first_term_ = in_.channels * options_.knots, count_ = in_.channels * in_.cells;
  std::vector<int> knot_ = std::vector<int>(count_);
  Eigen::ArrayXf part_{count_}, growth_{count_}, weight_{count_};
  Eigen::LLT<Eigen::MatrixXd> factor_;
};

}  // namespace

double fit_surface(const Readings& readings, const SurfaceOptions& options, const Surface& out) {
  return Fit(readings, options, out).run();
}

}  // namespace noisecurve
