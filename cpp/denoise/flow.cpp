#include "denoise/flow.hpp"

#include <cmath>

#include "denoise/private/window.hpp"

namespace noisecurve {
namespace {

using Shift = Flow::Shift;

// Another shift must leave this share of the error or less: noise alone seldom does.
constexpr float kClearlyBetter = 0.7f;
// In pixels: how far off the other starts are taken, and the longest step of one iteration.
constexpr float kOtherStarts = 16, kLongestStep = 1;
constexpr float kSettled = 0.02f;
constexpr int kSmoothings = 3;

float square_distance(Shift a, Shift b) {
  return (a.down - b.down) * (a.down - b.down) + (a.across - b.across) * (a.across - b.across);
}

// A symmetric 2 x 2 matrix.
struct Tensor {
  float yy = 0, xy = 0, xx = 0;

  // (this + ridge)^-1 v; nothing if that cannot be had.
  Shift solve(Shift v, float ridge) const {
    const float a = yy + ridge, c = xx + ridge, inverse = 1 / (a * c - xy * xy);
    const Shift result{(c * v.down - xy * v.across) * inverse,
                       (a * v.across - xy * v.down) * inverse};
    return std::isfinite(result.down + result.across) ? result : Shift{0, 0};
  }
};

struct Match {
  Shift shift;
  Tensor precision;
};

class CellMatcher {
 public:
  CellMatcher(const Stack& first, const Stack& second, const std::vector<Flow>& start,
              const FlowOptions& options)
      : first_(first), second_(second), start_(start), options_(options) {
    const WindowRow taper = raised_cosine<kWindow>().sqrt();
    for (int y = 0; y < kWindow; ++y) weights_[y] = taper[y] * taper / (taper.sum() * taper.sum());
  }

  Match operator()(Index row, Index col) {
    top_ = row * options_.cell + (options_.cell - kWindow) / 2;
    left_ = col * options_.cell + (options_.cell - kWindow) / 2;
    read_template();
    const float y = top_ + kWindow / 2.0f, x = left_ + kWindow / 2.0f;
    const Shift own = start_at(y, x);
    Shift shift = own;
    Residual best = compare(shift);
    float bar = kClearlyBetter * best.error;
    const auto consider = [&](Shift other) {
      if (square_distance(other, shift) < 0.5f) return;
      const Residual found = compare(other);
      if (found.error < bar) shift = other, best = found, bar = found.error;
    };
    for (const float away : {-kOtherStarts, kOtherStarts}) {
      consider(start_at(y + away, x));
      consider(start_at(y, x + away));
    }
    for (int down = -options_.reach; down <= options_.reach; ++down) {
      for (int across = -options_.reach; across <= options_.reach; ++across) {
        consider({own.down + down, own.across + across});
      }
    }
    for (int iteration = 0; iteration < options_.iterations; ++iteration) {
      if (iteration) best = compare(shift);
      const Shift step = structure_.solve(best.slope, 0.01f * (structure_.yy + structure_.xx));
      shift.down -= std::clamp(step.down, -kLongestStep, kLongestStep);
      shift.across -= std::clamp(step.across, -kLongestStep, kLongestStep);
      if (square_distance(step, {0, 0}) < kSettled * kSettled) break;
    }
    const float trust = 1 / (best.error + 1e-4f * (structure_.yy + structure_.xx));
    if (!std::isfinite(trust)) return {own, {}};
    return {shift, {structure_.yy * trust, structure_.xy * trust, structure_.xx * trust}};
  }

 private:
  struct Residual {
    float error;  // the variance of the difference
    Shift slope;  // its covariance with the template's gradient
  };

  Shift start_at(float y, float x) const {
    Shift total{0, 0};
    for (const Flow& flow : start_) {
      const Shift step = flow.at(y + total.down, x + total.across);
      total = {bounded(total.down + step.down), bounded(total.across + step.across)};
    }
    return total;
  }

  void read_template() {
    const Window<kWindow + 2> window(first_, 0, top_ - 1, left_ - 1);
    WindowRow down = WindowRow::Zero(), across = down, yy = down, xy = down, xx = down;
    for (int y = 0; y < kWindow; ++y) {
      const WindowRow dy = 0.5f * (window.row(y + 2, 1) - window.row(y, 1));
      const WindowRow dx = 0.5f * (window.row(y + 1, 2) - window.row(y + 1, 0));
      template_[y] = window.row(y + 1, 1);
      down += down_[y] = weights_[y] * dy;
      across += across_[y] = weights_[y] * dx;
      yy += down_[y] * dy;
      xy += down_[y] * dx;
      xx += across_[y] * dx;
    }
    mean_ = {down.sum(), across.sum()};
    structure_ = {yy.sum() - mean_.down * mean_.down, xy.sum() - mean_.down * mean_.across,
                  xx.sum() - mean_.across * mean_.across};
  }

  Residual compare(Shift shift) const {
    const float whole_down = std::floor(shift.down), whole_across = std::floor(shift.across);
    const float u = shift.down - whole_down, v = shift.across - whole_across;
    const Window<kWindow + 1> window(second_, 0, top_ + static_cast<Index>(whole_down),
                                     left_ + static_cast<Index>(whole_across));
    WindowRow sum = WindowRow::Zero(), squares = sum, down = sum, across = sum;
    WindowRow upper = (1 - v) * window.row(0, 0) + v * window.row(0, 1);
    for (int y = 0; y < kWindow; ++y) {
      const WindowRow lower = (1 - v) * window.row(y + 1, 0) + v * window.row(y + 1, 1);
      const WindowRow difference = (1 - u) * upper - template_[y] + u * lower;
      const WindowRow weighted = weights_[y] * difference;
      sum += weighted;
      squares += weighted * difference;
      down += down_[y] * difference;
      across += across_[y] * difference;
      upper = lower;
    }
    const float mean = sum.sum();
    return {std::abs(squares.sum() - mean * mean),
            {down.sum() - mean * mean_.down, across.sum() - mean * mean_.across}};
  }

  const Stack first_, second_;
  const std::vector<Flow>& start_;
  const FlowOptions options_;
  Index top_ = 0, left_ = 0;
  WindowRow weights_[kWindow], template_[kWindow];
  WindowRow down_[kWindow], across_[kWindow];  // the template's gradient, times the weights
  Shift mean_{};                               // of that gradient
  Tensor structure_;
};

// Each shift moves towards its neighbours' along the directions that its own pixels leave open.
// A neighbour that is pixels away belongs to another object, and counts less.
void smooth_row(const Match* matches, const Shift* current, Index row, Index rows, Index cols,
                float smoothness, Shift* out) {
  for (Index col = 0; col < cols; ++col) {
    const Index at = row * cols + col;
    const Match& match = matches[at];
    Shift pull{0, 0};
    float total = 0;
    for (const Index other : {at - (row > 0) * cols, at + (row + 1 < rows) * cols, at - (col > 0),
                              at + (col + 1 < cols)}) {
      const float weight = smoothness / std::sqrt(1 + square_distance(current[other], current[at]));
      pull.down += weight * (current[other].down - match.shift.down);
      pull.across += weight * (current[other].across - match.shift.across);
      total += weight;
    }
    const Shift step = match.precision.solve(pull, total);
    out[at] = {match.shift.down + step.down, match.shift.across + step.across};
  }
}

}  // namespace

void refine_flow(const Stack& first, const Stack& second, const std::vector<Flow>& start,
                 const FlowOptions& options, int threads, Shift* out) {
  const Index rows = ceil_div(first.rows, options.cell), cols = ceil_div(first.cols, options.cell);
  std::vector<Match> matches(rows * cols);
  std::vector<Shift> spare(rows * cols);
  static_assert(kSmoothings % 2 == 1, "the last one must write to `out`");
  Shift *from = spare.data(), *to = out;
  parallel_workers(rows, threads, [&] {
    return [&, match = CellMatcher(first, second, start, options)](Index row) mutable {
      for (Index col = 0; col < cols; ++col) {
        from[row * cols + col] = (matches[row * cols + col] = match(row, col)).shift;
      }
    };
  });
  for (int round = 0; round < kSmoothings; ++round, std::swap(from, to)) {
    for_each_row(rows, rows * cols < 4096 ? 1 : threads, [&](Index row) {
      smooth_row(matches.data(), from, row, rows, cols, options.smoothness, to);
    });
  }
}

}  // namespace noisecurve
