"""A figure against ISO: a physical trend, and a Gaussian process for what departs from it.

So a profile follows its measurements where they are sure, and the trend between and beyond them.
ISO is counted in stops, as its base-2 logarithm.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Floats

_TAILS, _ROUNDS = 3, 8
# Shots of one camera err alike by about this share of the surest one's error.
_SHARED_ERROR = 0.5
# Departures from a trend are alike over this many stops. The data choose among these sizes.
_LENGTH = 1.5
_GAIN_DEPARTURES, _NOISE_DEPARTURES = (0.015, 0.04, 0.1, 0.3), (0.06, 0.15, 0.4)
# How far a slope may lie from the trend's, per stop: in log gain, and relatively in a variance.
_GAIN_SLOPE, _NOISE_SLOPE = 0.05, 0.3
# A step in the read noise must save this much chi-squared.
_STEP_COST = 10.0


class Points(NamedTuple):
    """Values with their standard errors."""

    stop: Floats
    value: Floats
    stderr: Floats


def by_iso(shots: Points) -> Points:
    """One point for each ISO: the mean of its shots, in which those that stand apart weigh less."""
    stops = np.unique(shots.stop)
    means = [
        robust_mean(shots.value[shots.stop == at], shots.stderr[shots.stop == at]) for at in stops
    ]
    return Points(stops, *np.array(means).T)


def robust_mean(value: Floats, stderr: Floats) -> tuple[float, float]:
    """With Student's weights, from the weighted median."""
    order = value.argsort()
    cumulative = np.cumsum(1 / stderr[order])
    mean = float(value[order][np.searchsorted(cumulative, cumulative[-1] / 2)])
    for _ in range(_ROUNDS):
        weight = (_TAILS + 1) / (_TAILS * stderr**2 + (value - mean) ** 2)
        mean = float(weight @ value / weight.sum())
    sampling = 1 / np.minimum(weight, stderr**-2).sum()
    return mean, math.sqrt(max(sampling, (_SHARED_ERROR * stderr.min()) ** 2))


@dataclass(frozen=True)
class Trend:
    """`mean(stop, above)` and `scale(stop, above)` are the trend and the unit of departures from
    it, `above` saying on which side of `step` the ISO lies. `step` is infinite if there is none."""

    points: Points
    mean: Callable[[Floats, Floats], Floats]
    scale: Callable[[Floats, Floats], Floats]
    step: float
    slope: float
    departure: float

    def at(self, stop: float, above: bool) -> tuple[float, float]:
        """The value and its standard error."""
        known = self.points
        stops, sides = np.append(known.stop, stop), np.append(known.stop > self.step, above) * 1.0
        prior, mean = self._covariance(stops, sides), self.mean(stops, sides)
        weights = np.linalg.solve(prior[:-1, :-1] + np.diag(known.stderr**2), prior[:-1, -1])
        variance = prior[-1, -1] - weights @ prior[:-1, -1]
        shared = _SHARED_ERROR * np.interp(stop, known.stop, known.stderr)
        return float(mean[-1] + weights @ (known.value - mean[:-1])), math.sqrt(
            max(variance, shared**2)
        )

    def surprise(self) -> float:
        """Twice the negative log-likelihood of the points."""
        stop, value, stderr = self.points
        sides = (stop > self.step).astype(float)
        covariance, miss = (
            self._covariance(stop, sides) + np.diag(stderr**2),
            value - self.mean(stop, sides),
        )
        return float(miss @ np.linalg.solve(covariance, miss) + np.linalg.slogdet(covariance)[1])

    def _covariance(self, stop: Floats, above: Floats) -> Floats:
        offset, scale = stop - self.points.stop.mean(), self.scale(stop, above)
        near = np.exp(-np.abs(stop[:, None] - stop) / _LENGTH) * (above[:, None] == above)
        relative = 1 + self.slope**2 * np.outer(offset, offset) + self.departure**2 * near
        return relative * np.outer(scale, scale)


def gain_trend(points: Points) -> Trend:
    """Of the gain's logarithm. Gain is in proportion to ISO."""
    level = np.average(points.value - math.log(2) * points.stop, weights=points.stderr**-2)

    def mean(stop: Floats, _: Floats) -> Floats:
        return level + math.log(2) * stop

    def scale(stop: Floats, _: Floats) -> Floats:
        return np.ones_like(stop)

    trends = (Trend(points, mean, scale, math.inf, _GAIN_SLOPE, d) for d in _GAIN_DEPARTURES)
    return min(trends, key=Trend.surprise)


def noise_trend(points: Points, gain: Trend, step: float) -> Trend:
    """Of a noise's variance in counts: a part from before the amplifier, which grows as the gain's
    square and changes at the step, and a constant part from after it."""
    coefficients = _parts(points, gain, step)[0]
    least = points.stderr.min()

    def mean(stop: Floats, above: Floats) -> Floats:
        return _design(stop, above, gain) @ coefficients

    def scale(stop: Floats, above: Floats) -> Floats:
        return mean(stop, above) + least

    trends = (Trend(points, mean, scale, step, _NOISE_SLOPE, d) for d in _NOISE_DEPARTURES)
    return min(trends, key=Trend.surprise)


def find_step(read_variance: Points, gain: Trend) -> tuple[float, float] | None:
    """The measured stops between which a dual-gain sensor switches, and its read noise drops."""
    stops = read_variance.stop.tolist()
    found, least = None, _parts(read_variance, gain, math.inf)[1] - _STEP_COST
    for low, high in itertools.pairwise(stops):
        (below, above, _), misfit = _parts(read_variance, gain, (low + high) / 2)
        if above < below and misfit < least:
            found, least = (low, high), misfit
    return found


def _design(stop: Floats, above: Floats, gain: Trend) -> Floats:
    square = np.exp(2 * gain.mean(stop, above))
    return np.column_stack([square * (1 - above), square * above, np.ones_like(stop)])


def _parts(points: Points, gain: Trend, step: float) -> tuple[Floats, float]:
    """The trend's coefficients, none negative, and its chi-squared."""
    from scipy.optimize import nnls

    design = _design(points.stop, (points.stop > step).astype(float), gain)
    error = np.hypot(points.stderr, _NOISE_DEPARTURES[0] * points.value)
    weighted = design / error[:, None]
    size = np.linalg.norm(weighted, axis=0)
    size[size == 0] = 1
    coefficients, miss = nnls(weighted / size, points.value / error)
    return coefficients / size, float(miss**2)
