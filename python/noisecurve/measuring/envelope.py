"""The noise curve under readings that texture has raised.

Texture only adds, so a reading may lie well above the curve but hardly below it. Of a constant, a
line and a bent curve, the simplest that explains the readings is taken.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common.types import Floats

CONSTANT, LINE, BENT = "constant", "line", "bent"

# What a further shape must save, in the units of `_loss`: negative log-likelihood.
_SLOPE_COST, _BEND_COST = 3.0, 8.0
_TAIL_ABOVE, _TAIL_BELOW = 2.0, 12.0  # degrees of freedom of Student's t
_MOST_ANCHORS = 20
_KNOTS, _ROUNDS = 6, 12
_BEND_ERROR = 0.25  # the relative change of slope expected from knot to knot
_FLOOR, _FAR = 0.25, 1e6


@dataclass(frozen=True)
class Readings:
    """Variance by intensity, with the relative error of each if it reads `above` or `below`."""

    intensity: Floats
    variance: Floats
    above: Floats
    below: Floats


@dataclass(frozen=True)
class Envelope:
    """Piecewise linear through its knots, and straight beyond them down to a share of the last."""

    shape: str
    intensity: Floats
    variance: Floats

    def __call__(self, intensity: ArrayLike) -> Floats:
        return np.interp(np.asarray(intensity), *self._extended)

    @cached_property
    def _extended(self) -> Floats:
        """With a knot beyond each end: where the curve levels off, or else far away."""
        knots = list(zip(self.intensity.tolist(), self.variance.tolist(), strict=True))
        if self.shape != CONSTANT:
            knots = [_beyond(knots[1], knots[0]), *knots, _beyond(knots[-2], knots[-1])]
        return np.array(knots).T.copy()


def _beyond(inner: tuple[float, float], end: tuple[float, float]) -> tuple[float, float]:
    run, rise = end[0] - inner[0], end[1] - inner[1]
    steps = min((_FLOOR - 1) * end[1] / rise, _FAR) if rise < 0 else _FAR
    return end[0] + steps * run, end[1] + steps * rise


def lower_envelope(readings: Readings, *, expect_slope: bool) -> Envelope:
    at, variance = readings.intensity, readings.variance
    ends = at.take((0, -1))
    losses = _loss(readings, variance[:, None])
    index = int(losses.argmin())
    best = Envelope(CONSTANT, ends, variance.take((index, index)))
    least = losses[index]
    slope_cost = 0.0 if expect_slope else _SLOPE_COST
    if at.size < 2 or least <= slope_cost:
        return best

    lines = _lines(readings)
    losses = _loss(readings, lines) + slope_cost
    if losses.size and losses[index := int(losses.argmin())] < least:
        best, least = Envelope(LINE, ends, lines[index].take((0, -1))), losses[index]
    # A sensor's response is linear unless the evidence is overwhelming.
    bend_cost = slope_cost + _BEND_COST * (2 if expect_slope else 1)
    if at.size >= 3 and least > bend_cost:
        try:
            bent = _bent(readings)
        except np.linalg.LinAlgError:
            return best  # The readings span too many orders of magnitude.
        if _loss(readings, bent(at)) + bend_cost < least:
            return bent
    return best


def _bent(readings: Readings) -> Envelope:
    """A stiff piecewise-linear curve, by reweighted least squares."""
    at, variance = readings.intensity, readings.variance
    knots = np.interp(np.linspace(0, at.size - 1, min(_KNOTS, at.size)), np.arange(at.size), at)
    knots = (knots + np.linspace(at[0], at[-1], knots.size)) / 2
    hats = np.array([np.interp(at, knots, unit) for unit in np.eye(knots.size)]).T
    gaps = np.diff(knots)
    bends = np.diff(np.diff(np.eye(knots.size), axis=0) / gaps[:, None], axis=0)
    bends *= np.minimum(gaps[1:], gaps[:-1])[:, None]
    fitted, values = variance, np.interp(knots, at, variance)
    for _ in range(_ROUNDS):
        miss, error, tail = _misses(readings, fitted)
        weight = (tail + 1) / (tail + miss**2) / (error * np.maximum(fitted, variance)) ** 2
        stiff = bends / (_BEND_ERROR * values[1:-1, None])
        weighted = hats.T * weight
        values = np.linalg.solve(weighted @ hats + stiff.T @ stiff, weighted @ variance)
        values = np.maximum(values, variance.min() / 2)
        fitted = hats @ values
    return Envelope(BENT, knots, values)


def _lines(readings: Readings) -> Floats:
    """Lines through pairs of readings, those that stay positive, each at every intensity."""
    at, variance = readings.intensity, readings.variance
    count, errors = min(at.size, _MOST_ANCHORS), readings.above.tolist()
    size, larger = divmod(at.size, count)
    starts = (group * size + min(group, larger) for group in range(count + 1))
    anchors = [min(range(*ends), key=errors.__getitem__) for ends in pairwise(starts)]
    first, second = np.array(list(combinations(anchors, 2))).T
    slopes = (variance[second] - variance[first]) / (at[second] - at[first])
    lines = variance[first, None] + slopes[:, None] * (at - at[first, None])
    return lines[(lines[:, 0] > 0) & (lines[:, -1] > 0)]


def _misses(readings: Readings, fitted: Floats) -> tuple[Floats, Floats, Floats]:
    """Each reading's miss in units of its error, that error, and the weight of its tail."""
    ratio = np.log(readings.variance / fitted)
    is_above = ratio > 0
    error = np.where(is_above, readings.above, readings.below)
    return ratio / error, error, np.where(is_above, _TAIL_ABOVE, _TAIL_BELOW)


def _loss(readings: Readings, fitted: Floats) -> Floats:
    miss, _, tail = _misses(readings, fitted)
    return ((tail + 1) / 2 * np.log1p(miss**2 / tail)).sum(axis=-1)
