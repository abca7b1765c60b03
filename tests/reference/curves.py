"""Curves whose bins scatter as a measurement's do."""

import numpy as np

from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import Curve
from noisecurve.model.noise_model import NoiseModel


def line(intensity):
    return 25 + 2 * intensity


def scattered(variance, intensity, rng, error=0.02, *, stated=None, **fields):
    """Each variance is chi-squared, with a relative standard error of `error`."""
    intensity, freedom = np.asarray(intensity, float), 2 / error**2
    values = variance(intensity) * rng.chisquare(freedom, intensity.size) / freedom
    count = np.full(intensity.size, 100)
    return Curve(intensity, values, (stated or error) * values, count, **fields)


def model_of(curve, *, name="gray", metadata=None, warnings=(), **fields):
    fields.setdefault("quantiles", curve.intensity)
    noise = ChannelNoise(name, curve, **fields)
    return NoiseModel([noise], method="auto", metadata=metadata, warnings=warnings)
