"""What the default estimator warns of."""

import math
from collections.abc import Sequence

import numpy as np

from noisecurve._common.statistics import weighted_mean
from noisecurve.errors import NoiseWarning
from noisecurve.estimators.auto import settings
from noisecurve.estimators.auto.blocks import SIZE
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import shared_bounds
from noisecurve.model.fitting import LOOSE_GAIN
from noisecurve.warning_codes import channel_warnings


def uncertain(noise: Sequence[ChannelNoise], from_mosaic: bool) -> list[NoiseWarning]:
    """Of the channels whose interval for sigma is wide."""
    bounds = {one.name: np.exp(np.array(shared_bounds(one.curve)) / 2) for one in noise}
    wide = {
        name: (low, high)
        for name, (low, high) in bounds.items()
        if max(1 / low, high) > settings.WARNED_FACTORS[from_mosaic]
    }
    if not wide:
        return []
    lows, highs = zip(*wide.values(), strict=True)
    finding = (
        "too little of the image is flat to tell texture from noise, so the true sigma may be "
        f"{min(lows):.2g} to {max(highs):.2g} times the estimate"
    )
    return channel_warnings("texture-everywhere", list(wide), finding)


def narrow_range(noise: Sequence[ChannelNoise]) -> list[NoiseWarning]:
    return channel_warnings("narrow-range", [one.name for one in noise if _is_narrow(one)])


def _is_narrow(noise: ChannelNoise) -> bool:
    curve, lowest, highest = noise.curve, noise.quantiles[0], noise.quantiles[-1]
    at, variance = curve.intensity[curve.usable].tolist(), min(curve.variance.tolist())
    # A flat image's block means spread over six deviations of their own noise.
    of_mean = (noise.spectra[0].relative[0, 0, 0] if noise.spectra else 1) / SIZE**2
    if highest - lowest < math.sqrt(variance) * (0.5 + 6 * math.sqrt(of_mean)):
        return True
    if highest - lowest > LOOSE_GAIN * abs(highest + lowest):
        return False
    # As `fit` would judge it: against the largest gain that the variance leaves room for.
    weights = (curve.stderr[curve.usable] ** -2).tolist()
    centre = weighted_mean(at, weights)
    leverage = sum(weights) * weighted_mean([(one - centre) ** 2 for one in at], weights)
    return bool(LOOSE_GAIN * variance * math.sqrt(leverage) < abs(highest + lowest) / 2)
