"""From a curve's bins to a variance at any intensity."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecurve._common.statistics import weighted_mean
from noisecurve._common.types import Floats
from noisecurve.model.curve import Curve, usable_bins

# An extended trend stops at these fractions of the last measured variance. Photon noise may all but
# vanish towards black; nothing makes noise vanish towards white.
_FLOOR_BELOW, _FLOOR_ABOVE = 0.01, 0.4
# More bins than this are merged first: smoothing costs their cube.
_MOST_KNOTS = 128
# A slope is dropped under the first number of its standard errors, and kept whole over the second.
_CHANCE_SLOPE, _SURE_SLOPE = 2.5, 4.0
# What a degree of freedom must save in chi-squared. Mallows' 2 follows chance bends too often.
_BEND_COST = 3.0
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
    """Smooths the usable bins as much as their standard errors allow, and no more."""
    intensity, variance, stderr = usable_bins(curve)
    line = _line(intensity.tolist(), variance.tolist(), stderr.tolist())
    misses = (variance - line.level) / stderr
    if misses @ misses < _CHANCE_SLOPE**2:
        return SmoothCurve(intensity[:1], np.array([line.level]), 0.0, 0.0)
    intensity, variance, stderr = _merge_close(intensity, variance, stderr)
    knots, errors = intensity.tolist(), stderr.tolist()
    values = (_penalised(intensity, variance, stderr) if len(knots) > 2 else variance).tolist()
    line, least = _line(knots, values, errors), min(variance.tolist()) / 2
    chance = line.slope - line.sure_slope
    values = [
        max(v - chance * (at - line.centre), least) for at, v in zip(knots, values, strict=True)
    ]
    end = max(3, len(knots) // 2)
    return SmoothCurve(
        intensity,
        np.array(values),
        _line(knots[:end], values[:end], errors[:end]).sure_slope,
        _line(knots[-end:], values[-end:], errors[-end:]).sure_slope,
    )


def _merge_close(intensity: Floats, variance: Floats, stderr: Floats) -> tuple[Floats, ...]:
    apart = intensity[1:] - intensity[:-1] > 1e-4 * (intensity[-1] - intensity[0])
    if np.count_nonzero(apart) == apart.size < _MOST_KNOTS:
        return intensity, variance, stderr
    group = np.append(0, np.cumsum(apart))
    group //= -(-(group[-1] + 1) // _MOST_KNOTS)
    # Relative errors: weights from absolute ones would favour the bins that read low.
    weight = (variance / stderr) ** 2
    total = np.bincount(group, weight)
    merged = np.bincount(group, weight * variance) / total
    return np.bincount(group, weight * intensity) / total, merged, merged / np.sqrt(total)


def _penalised(intensity: Floats, variance: Floats, stderr: Floats) -> Floats:
    """Penalises changes of slope, so a line stays exact, with the weight that minimises the
    estimated risk."""
    spacing = (intensity[1:] - intensity[:-1])[:, None] / (intensity[-1] - intensity[0])
    scaled = np.diag(stderr)
    slopes = (scaled[1:] - scaled[:-1]) / spacing
    bends = (slopes[1:] - slopes[:-1]) * np.sqrt(spacing[1:] + spacing[:-1]) / stderr[1:-1, None]
    _, singular, basis = np.linalg.svd(bends, full_matrices=False)
    components = basis @ (variance / stderr)
    roughness = np.maximum(singular / singular[0], 1e-12) ** 2
    # The weights range from keeping every bend to removing them all.
    stiffness = roughness * 1e-2 * (1e4 / roughness[-1]) ** _WEIGHT_STEPS
    removed = stiffness / (1 + stiffness)
    risk = ((removed * components) ** 2 - _BEND_COST * removed).sum(axis=1)
    return variance - stderr * ((removed[risk.argmin()] * components) @ basis)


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
    belief = min(max((score - _CHANCE_SLOPE) / (_SURE_SLOPE - _CHANCE_SLOPE), 0.0), 1.0)
    return _Line(centre, level, slope, slope * belief)
