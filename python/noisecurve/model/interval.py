"""The 95% interval of a channel's sigma: the smooth curve's own error, and what all bins share."""

import math

import numpy as np

from noisecurve._common.statistics import NORMAL_95
from noisecurve._common.types import Array, Floats
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents
from noisecurve.model.curve import shared_bounds
from noisecurve.model.smoothing import knot_covariance

# Bounds on the log of true over measured variance, where a method that assumes white noise has met
# another kind. Sigma is up to twice too high if that was texture; on real JPEGs it was up to 44
# times too low.
_NOT_WHITE = 2 * math.log(1 / 2), 2 * math.log(50)


def sigma_interval(
    model: ModelContents, noise: ChannelNoise, intensity: Floats | None = None
) -> tuple[Floats, Floats]:
    """For one of the model's channels: at each intensity, or else over the measured image."""
    variance = noise.mean_variance() if intensity is None else noise.variance(intensity)
    sigma = np.sqrt(variance)
    if noise.formula is not None:
        return sigma, sigma.copy()
    error = _mean_error(noise) if intensity is None else _error_at(noise, intensity)
    margin = NORMAL_95 * error / variance
    lowest, highest = _shared(model, noise)
    # In logarithms, so that the low end stays positive however wide the margin.
    below, above = np.hypot(margin, lowest), np.hypot(np.log1p(margin), highest)
    with np.errstate(over="ignore"):  # An error beyond all reason leaves no upper bound.
        return sigma * np.exp(-below / 2), sigma * np.exp(above / 2)


def _shared(model: ModelContents, noise: ChannelNoise) -> tuple[float, float]:
    lowest, highest = shared_bounds(noise.curve)
    not_white = any(warning.code == "correlated-noise" for warning in model.warnings)
    if not_white and noise.curve.bias_bounds is None:
        return min(lowest, _NOT_WHITE[0]), max(highest, _NOT_WHITE[1])
    return lowest, highest


def _error_at(noise: ChannelNoise, intensity: Floats) -> Floats:
    """The standard error of the variance at each intensity."""
    knots, covariance = knot_covariance(noise.curve, noise.black_level)
    left, share = _segments(knots, intensity)
    sampling = (
        (1 - share) ** 2 * covariance[left, left]
        + 2 * share * (1 - share) * covariance[left, left + 1]
        + share**2 * covariance[left + 1, left + 1]
    )
    return np.sqrt(np.maximum(sampling, 0) + _trend_error(noise, intensity) ** 2)


def _mean_error(noise: ChannelNoise) -> float:
    """The standard error of the mean variance over the image. Errors of distant bins average out,
    while those of one extended trend add up."""
    knots, covariance = knot_covariance(noise.curve, noise.black_level)
    left, share = _segments(knots, noise.quantiles)
    weights = np.bincount(np.r_[left, left + 1], np.r_[1 - share, share], knots.size) / left.size
    sampling = max(float(weights @ covariance @ weights), 0)
    return math.sqrt(sampling + _trend_error(noise, noise.quantiles).mean() ** 2)


def _segments(knots: Floats, intensity: Floats) -> tuple[Array, Floats]:
    """The knot that begins each intensity's segment, and how far along that it lies. The first and
    last segments extend for ever."""
    left = np.clip(np.searchsorted(knots, intensity) - 1, 0, knots.size - 2)
    return left, (intensity - knots[left]) / (knots[left + 1] - knots[left])


def _trend_error(noise: ChannelNoise, intensity: Floats) -> Floats:
    """The standard error from extending a trend that may bend. It is nothing at the last bin, and
    at distances far beyond the measured span the interval admits that the trend stopped there."""
    low, high = noise.curve.range
    nearest = np.clip(intensity, low, high)
    distance = np.abs(intensity - nearest)
    change = np.abs(noise.variance(intensity) - noise.variance(nearest))
    return change * distance / (distance + (high - low or 1.0)) / NORMAL_95
