"""From a curve's bins to a variance at any intensity."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecurve._common.statistics import weighted_mean
from noisecurve._common.types import Floats
from noisecurve.model import censoring
from noisecurve.model.curve import Curve, unclipped_bins, usable_bins

# An extended trend stops at these fractions of the last measured variance. Photon noise may all but
# vanish towards black; nothing makes noise vanish towards white.
_FLOOR_BELOW, _FLOOR_ABOVE = 0.01, 0.4
# More bins than this are merged first: smoothing costs their cube.
_MOST_KNOTS = 128
# A slope is dropped under the first number of its standard errors, and kept whole over the second.
_CHANCE_SLOPE, _SURE_SLOPE = 2.5, 4.0
# What a degree of freedom must save in chi-squared. Mallows' 2 follows chance bends too often.
_BEND_COST = 3.0
# In sigmas of the noise. Bins closer than the first are at one intensity, and whatever differs
# between them is no trend. A slope is kept whole if its bins span the second.
_ONE_INTENSITY, _WIDE_ENOUGH = 0.25, 0.5
_KNEE = np.linspace(censoring.DEEPEST, censoring.REACH, 35)  # knots, in deviations from a level
_WEIGHT_STEPS = np.linspace(0, 1, 48)[:, None]


@dataclass(frozen=True)
class SmoothCurve:
    """Piecewise linear between knots, and straight beyond them."""

    intensity: Floats
    variance: Floats
    slope_below: float
    slope_above: float

    def __call__(self, intensity: Floats) -> Floats:
        knots, values = self.intensity, self.variance
        if knots.size == 1:
            return np.where(np.isnan(intensity), np.nan, values[0])[()]
        below = self.slope_below * np.minimum(intensity - knots[0], 0)
        above = self.slope_above * np.maximum(intensity - knots[-1], 0)
        return (
            np.interp(intensity, knots, values)
            + np.maximum(below, (_FLOOR_BELOW - 1) * values[0])
            + np.maximum(above, (_FLOOR_ABOVE - 1) * values[-1])
        )


def smooth(curve: Curve) -> SmoothCurve:
    """Smooths the usable bins as much as their standard errors allow, and no more.

    Clipping puts a knee in the curve that smoothing would blur. So the noise is smoothed as it was
    before clipping, and the result is clipped again.
    """
    before = smooth_bins(*unclipped_bins(curve))
    if curve.clip_levels == censoring.NO_CLIPPING:
        return before
    low, high = curve.clip_levels
    knees = [
        level + inward * _KNEE * np.sqrt(before(np.array(level)))
        for level, inward in ((low, 1), (high, -1))
        if math.isfinite(level)
    ]
    at = np.unique(np.concatenate([before.intensity, *knees]))
    variance = before(at)
    intensity, left = censoring.clipped(at, variance, curve.clip_levels)
    least = _FLOOR_BELOW * np.interp(intensity, *usable_bins(curve)[:2])
    return SmoothCurve(
        np.maximum.accumulate(intensity),
        np.maximum(left, least),
        before.slope_below if math.isinf(low) else 0.0,
        before.slope_above if math.isinf(high) else 0.0,
    )


def smooth_bins(intensity: Floats, variance: Floats, stderr: Floats) -> SmoothCurve:
    """The bins are in order of intensity."""
    line = _line(intensity.tolist(), variance.tolist(), stderr.tolist())
    misses = (variance - line.level) / stderr
    if misses @ misses < _CHANCE_SLOPE**2:
        return SmoothCurve(intensity[:1], np.array([line.level]), 0.0, 0.0)
    intensity, variance, stderr = _merge_close(intensity, variance, stderr)
    knots, errors = intensity.tolist(), stderr.tolist()
    values = _penalised(intensity, variance, stderr)[0].tolist()
    line, least = _line(knots, values, errors), min(variance.tolist()) / 2
    chance = line.slope - line.sure_slope
    values = [
        max(v - chance * (at - line.centre), least) for at, v in zip(knots, values, strict=True)
    ]
    end = _end_knots(len(knots))
    return SmoothCurve(
        intensity,
        np.array(values),
        _line(knots[:end], values[:end], errors[:end]).sure_slope,
        _line(knots[-end:], values[-end:], errors[-end:]).sure_slope,
    )


def knot_covariance(curve: Curve, black_level: float | None) -> tuple[Floats, Floats]:
    """Knots, and the covariance of the smooth curve's errors at them. The first and the last lie
    beyond the bins, on the extended trend. A slope that was too weak to keep has its error too."""
    intensity, variance, stderr = _merge_close(*usable_bins(curve))
    values, smoother = _penalised(intensity, variance, stderr)
    # Bins that scatter beyond their errors have larger errors than they state.
    misses = (variance - values) / stderr
    scatter = max(float(misses @ misses) / max(intensity.size - np.trace(smoother), 1), 1)
    covariance = scatter * smoother * np.outer(stderr, stderr)

    step = np.ptp(intensity) + math.sqrt(variance.max())
    end = _end_knots(intensity.size)
    extension = np.eye(intensity.size)[np.r_[0, : intensity.size, -1]]
    unmeasured = np.zeros(intensity.size + 2)
    for side, near, direction in ((0, slice(end), -1), (-1, slice(-end, None), 1)):
        # Before any is measured, a slope may be that of photon noise that began at black.
        above_black = abs(intensity[side] - (black_level or 0))
        plausible = variance[side] / max(above_black, math.sqrt(variance[side]))
        weights = (stderr[near].min() / stderr[near]) ** 2
        offsets = intensity[near] - weights @ intensity[near] / weights.sum()
        prior = (stderr[near].min() / plausible) ** 2
        leverage = weights @ offsets**2 + prior
        extension[side, near] += direction * step * weights * offsets / leverage
        unmeasured[side] = direction * step * plausible * prior / leverage
    knots = np.r_[intensity[0] - step, intensity, intensity[-1] + step]
    return knots, extension @ covariance @ extension.T + np.outer(unmeasured, unmeasured)


def _end_knots(knots: int) -> int:
    """How many knots at either end give the slope beyond it."""
    return max(3, knots // 2)


def _merge_close(intensity: Floats, variance: Floats, stderr: Floats) -> tuple[Floats, ...]:
    reach = np.maximum(_ONE_INTENSITY * np.sqrt(variance), 1e-4 * (intensity[-1] - intensity[0]))
    if (intensity[1:] - intensity[:-1] > reach[:-1]).all() and intensity.size <= _MOST_KNOTS:
        return intensity, variance, stderr
    begins, limit = [], -math.inf
    for at, width in zip(intensity.tolist(), reach.tolist(), strict=True):
        begins.append(at > limit)
        limit = at + width if at > limit else limit
    group = np.cumsum(begins) - 1
    group //= -(-(group[-1] + 1) // _MOST_KNOTS)
    # Relative errors: weights from absolute ones would favour the bins that read low.
    weight = (variance / stderr) ** 2
    total = np.bincount(group, weight)
    merged = np.bincount(group, weight * variance) / total
    return np.bincount(group, weight * intensity) / total, merged, merged / np.sqrt(total)


def _penalised(intensity: Floats, variance: Floats, stderr: Floats) -> tuple[Floats, Floats]:
    """Penalises changes of slope, so a line stays exact, with the weight that minimises the
    estimated risk. Also returns the matrix that smooths variance / stderr. That is the covariance
    of the result in those units, the bends that were lost included (Wahba's Bayesian intervals)."""
    if intensity.size <= 2:
        return variance, np.eye(intensity.size)
    spacing = (intensity[1:] - intensity[:-1])[:, None] / (intensity[-1] - intensity[0])
    scaled = np.diag(stderr)
    slopes = (scaled[1:] - scaled[:-1]) / spacing
    # Relative to the variance, so that the curve is as stiff at an uncertain bin as at a sure one.
    bends = (slopes[1:] - slopes[:-1]) * np.sqrt(spacing[1:] + spacing[:-1]) / variance[1:-1, None]
    _, singular, basis = np.linalg.svd(bends, full_matrices=False)
    components = basis @ (variance / stderr)
    roughness = np.maximum(singular / singular[0], 1e-12) ** 2
    # The weights range from keeping every bend to removing them all.
    stiffness = roughness * 1e-2 * (1e4 / roughness[-1]) ** _WEIGHT_STEPS
    removed = stiffness / (1 + stiffness)
    risk = ((removed * components) ** 2 - _BEND_COST * removed).sum(axis=1)
    removal = basis.T * removed[risk.argmin()]
    return variance - stderr * (removal @ components), np.eye(intensity.size) - removal @ basis


class _Line(NamedTuple):
    centre: float
    level: float
    slope: float
    sure_slope: float  # as much of it as can be believed


def _line(intensity: list[float], variance: list[float], stderr: list[float]) -> _Line:
    unit = min(stderr)
    weights = [(unit / error) ** 2 for error in stderr]
    centre, level = weighted_mean(intensity, weights), weighted_mean(variance, weights)
    leverage = moment = 0.0
    for at, value, weight in zip(intensity, variance, weights, strict=True):
        leverage += weight * (at - centre) ** 2
        moment += weight * (at - centre) * value
    if len(intensity) < 2 or leverage == 0:
        return _Line(centre, level, 0.0, 0.0)
    slope = moment / leverage
    score = abs(slope) / unit * math.sqrt(leverage)
    # Smoothed values may dip below zero, beside bins that are far larger.
    least = min(variance)
    span = (intensity[-1] - intensity[0]) / math.sqrt(least) if least > 0 else math.inf
    belief = _ramp(score, _CHANCE_SLOPE, _SURE_SLOPE) * _ramp(span, _ONE_INTENSITY, _WIDE_ENOUGH)
    return _Line(centre, level, slope, slope * belief)


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)
