"""From a curve's bins to a variance at any intensity."""

import math
from dataclasses import dataclass

import numpy as np

from noisecurve._types import Floats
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
    weight = (stderr[0] / stderr) ** 2
    level = weight @ variance / weight.sum()
    misses = (variance - level) / stderr
    if misses @ misses < _CHANCE_SLOPE**2:
        return SmoothCurve(intensity[:1], np.array([level]), 0.0, 0.0)
    intensity, variance, stderr = _merge_close(intensity, variance, stderr)
    weight = (stderr[0] / stderr) ** 2
    values = _penalised(intensity, variance, stderr) if intensity.size > 2 else variance
    slope, belief = _slope(intensity, values, stderr)
    values = values - (1 - belief) * slope * (intensity - weight @ intensity / weight.sum())
    values = np.maximum(values, variance.min() / 2)
    end = max(3, intensity.size // 2)
    return SmoothCurve(
        intensity,
        values,
        _trend(intensity[:end], values[:end], stderr[:end]),
        _trend(intensity[-end:], values[-end:], stderr[-end:]),
    )


def _merge_close(intensity: Floats, variance: Floats, stderr: Floats) -> tuple[Floats, ...]:
    apart = np.diff(intensity) > 1e-4 * (intensity[-1] - intensity[0])
    group = np.append(0, np.cumsum(apart))
    group //= -(-(group[-1] + 1) // _MOST_KNOTS)
    if group[-1] + 1 == intensity.size:
        return intensity, variance, stderr
    # Relative errors: weights from absolute ones would favour the bins that read low.
    weight = (variance / stderr) ** 2
    total = np.bincount(group, weight)
    merged = np.bincount(group, weight * variance) / total
    return np.bincount(group, weight * intensity) / total, merged, merged / np.sqrt(total)


def _penalised(intensity: Floats, variance: Floats, stderr: Floats) -> Floats:
    """Penalises changes of slope, so a line stays exact, with the weight that minimises the
    estimated risk."""
    spacing = np.diff(intensity) / (intensity[-1] - intensity[0])
    slopes = np.diff(np.diag(stderr), axis=0) / spacing[:, None]
    bends = np.diff(slopes, axis=0) * np.sqrt(spacing[1:] + spacing[:-1])[:, None]
    bends /= stderr[1:-1, None]
    _, singular, basis = np.linalg.svd(bends, full_matrices=False)
    components = basis @ (variance / stderr)
    roughness = np.maximum(singular / singular[0], 1e-12) ** 2
    weights = np.geomspace(1e-2, 1e2 / roughness[-1], 48)[:, None]
    removed = weights * roughness / (1 + weights * roughness)
    risk = ((removed * components) ** 2 - _BEND_COST * removed).sum(axis=1)
    return variance - stderr * ((removed[np.argmin(risk)] * components) @ basis)


def _trend(intensity: Floats, variance: Floats, stderr: Floats) -> float:
    slope, belief = _slope(intensity, variance, stderr)
    return slope * belief


def _slope(intensity: Floats, variance: Floats, stderr: Floats) -> tuple[float, float]:
    """The weighted slope, and how much of it to believe, from 0 to 1."""
    unit = stderr.min()
    weight = (unit / stderr) ** 2
    centred = intensity - weight @ intensity / weight.sum()
    leverage = weight @ centred**2
    if intensity.size < 2 or leverage == 0:
        return 0.0, 0.0
    slope = float(weight @ (centred * variance) / leverage)
    score = abs(slope) / unit * math.sqrt(leverage)
    return slope, min(max((score - _CHANCE_SLOPE) / (_SURE_SLOPE - _CHANCE_SLOPE), 0.0), 1.0)
