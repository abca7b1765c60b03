"""The transform that gives the noise a variance of one, for any curve, and its inverses.

It is the integral of 1 / sqrt(variance + 3/8 gain**2). For a straight line that is the generalised
Anscombe transform, less a constant. The unbiased inverse is that of Makitalo and Foi, "Optimal
inversion of the generalized Anscombe transformation for Poisson-Gaussian noise", computed for the
curve at hand.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from noisecurve._common.types import Array, Floats
from noisecurve.errors import InputError, InsufficientDataError
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents
from noisecurve.model.layout import Site
from noisecurve.model.lookup import float_type, pointwise

_ANSCOMBE = 3 / 8
_QUADRATURE_POINTS = 12
# Noisy pixels fall below black, where the curve goes on down to this share of its value at black.
# Stopping at once would leave the variance there below one, and going on to zero well above.
_BELOW_BLACK = 0.4
# Knots beyond the last feature of a curve, in units of the distance over which it changes.
_TAIL = np.geomspace(1e-3, 1e7, 240)


class Stabilizer:
    """One channel's transform. It is zero at the black level, and rises without bound."""

    def __init__(self, noise: ChannelNoise) -> None:
        if noise.curve.axis != noise.name:
            raise InputError(
                f"the noise of channel {noise.name} depends on {noise.curve.axis}, so no function "
                f"of {noise.name} stabilises it: divide it by model.sigma({noise.curve.axis}, "
                f'channel="{noise.name}")'
            )
        if noise.formula is not None and not any(noise.formula):
            raise InputError("a model without noise has no stabilising transform")
        self._noise, self._black, self._gain = noise, noise.black_level or 0.0, _photon_gain(noise)
        self._knots, variance = _variance_knots(noise)
        variance = variance + _ANSCOMBE * self._gain**2
        # The variance is linear between knots, so each piece has a closed form. The first piece
        # lies below the knots and is flat; the last goes on for ever.
        slopes = np.diff(variance) / np.diff(self._knots)
        sigmas = np.sqrt(variance)
        heights = np.cumsum([0, *(2 * np.diff(self._knots) / (sigmas[1:] + sigmas[:-1]))])
        self._start, self._sigma, self._height = (
            np.append(column[0], column) for column in (self._knots, sigmas, heights)
        )
        self._slope = np.array([0, *slopes, max(slopes[-1], 0)])
        self._height -= self.forward(np.array(self._black))

    def forward(self, intensity: Floats) -> Floats:
        piece = np.searchsorted(self._knots, intensity, "right")
        step, sigma = intensity - self._start[piece], self._sigma[piece]
        with np.errstate(invalid="ignore"):
            rise = 2 * step / (sigma + np.sqrt(sigma**2 + self._slope[piece] * step))
        return np.where(np.isinf(intensity), intensity, self._height[piece] + rise)

    def inverse(self, value: Floats) -> Floats:
        piece = np.searchsorted(self._height[1:], value, "right")
        rise = value - self._height[piece]
        with np.errstate(invalid="ignore"):
            step = rise * (self._sigma[piece] + self._slope[piece] * rise / 4)
        return np.where(np.isinf(value), value, self._start[piece] + step)

    def unbiased_inverse(self, value: Floats) -> Floats:
        """The intensity whose noisy pixels have this mean after the transform."""
        return self.inverse(value) + np.interp(value, *self._bias)

    @cached_property
    def _bias(self) -> tuple[Floats, Floats]:
        """Means after the transform, and how far the plain inverse falls short at each."""
        if self._noise.formula is None:
            intensity = self._knots
        else:
            intensity = self._black + np.append(0, _TAIL * _natural_span(self._noise.formula))
        variance = self._noise.variance(intensity)
        # As much of the variance is Poisson as the light above black accounts for.
        shot = np.clip(self._gain * (intensity - self._black), 0, variance)
        counts, chances = _poisson_rule(shot / (self._gain**2 or 1))
        normal, weights = hermegauss(_QUADRATURE_POINTS)
        pixels = (intensity[:, None] + self._gain * counts)[..., None]
        pixels = pixels + np.sqrt(variance - shot)[:, None, None] * normal
        means = (self.forward(pixels) @ weights * chances).sum(axis=1) / weights.sum()
        means = np.maximum.accumulate(means)
        return means, intensity - self.inverse(means)


@lru_cache(maxsize=64)
def stabilizer(noise: ChannelNoise) -> Stabilizer:
    return Stabilizer(noise)


def stabilize(model: ModelContents, pixels: Array, sites: Sequence[Site]) -> Array:
    return _transform(model, pixels, sites, Stabilizer.forward)


def unstabilize(
    model: ModelContents, values: Array, sites: Sequence[Site], unbiased: bool
) -> Array:
    inverse = Stabilizer.unbiased_inverse if unbiased else Stabilizer.inverse
    return _transform(model, values, sites, inverse)


def _transform(
    model: ModelContents,
    pixels: Array,
    sites: Sequence[Site],
    direction: Callable[[Stabilizer, Floats], Floats],
) -> Array:
    result = np.empty(pixels.shape, float_type(pixels))
    for site in sites:
        function = partial(direction, stabilizer(model._noise[site.channel]))
        result[site.where] = pointwise(function, pixels[site.where])
    return result[()]


def _photon_gain(noise: ChannelNoise) -> float:
    """Counts per electron; 0 for a curve that is not a sensor's."""
    if noise.formula is not None:
        return (*noise.formula, 0.0)[1]
    try:
        fit = noise.fit(1)
    except InsufficientDataError:
        return 0.0
    unreliable = {warning.code for warning in fit.warnings} & {"poor-fit", "narrow-range"}
    return 0.0 if unreliable or noise.spectra else max(fit.gain, 0.0)


def _natural_span(formula: Sequence[float]) -> float:
    """The intensity above black at which a formula's noise begins to grow."""
    constant, gain, square = (*formula, 0.0, 0.0)[:3]
    if gain:
        return gain + constant / gain if constant < 1e6 * gain**2 else constant**0.5
    return (constant / (square or 1)) ** 0.5 or 1.0


def _variance_knots(noise: ChannelNoise) -> tuple[Floats, Floats]:
    """Intensities between which the variance is as good as linear, and its values there."""
    if noise.formula is None:
        measured = noise.curve.intensity[noise.curve.usable]
        low, high = noise.curve.range
        span = max(high - low, float(np.sqrt(noise.variance(measured).max())))
        tail = span * _TAIL[_TAIL < 1e3]
        within = np.interp(np.arange(0, measured.size, 0.25), np.arange(measured.size), measured)
        knots = np.unique([*(low - tail), *within, *(high + tail)])
        variance = noise.variance(knots)
        if noise.black_level is not None:
            floor = _BELOW_BLACK * noise.variance(np.array(noise.black_level))
            variance = np.where(knots < noise.black_level, np.maximum(variance, floor), variance)
        return knots, variance
    constant, gain = (*noise.formula, 0.0)[:2]
    black = noise.black_level or 0.0
    above = _TAIL if any(noise.formula[2:]) else np.array([1e3])
    knots = np.unique(black + np.append(0, above * _natural_span(noise.formula)))
    variance = noise.variance(knots)
    if not variance[0] and not gain:
        variance[0] = variance[1]
    if constant and gain and constant < 1e6 * gain**2:
        lowest = black - (1 - _BELOW_BLACK) * constant / gain
        return np.append(lowest, knots), np.append(_BELOW_BLACK * constant, variance)
    return knots, variance


def _poisson_rule(mean: Floats) -> tuple[Floats, Floats]:
    """Gaussian quadrature for Poisson laws: counts less the mean, and their weights."""
    order = np.arange(_QUADRATURE_POINTS)
    jacobi = np.zeros((mean.size, order.size, order.size))
    jacobi[:, order, order] = order
    jacobi[:, order[1:], order[:-1]] = np.sqrt(np.outer(mean, order[1:]))
    points, vectors = np.linalg.eigh(jacobi)
    return points, vectors[:, 0] ** 2
