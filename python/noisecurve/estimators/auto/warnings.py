"""What the default estimator warns of."""

import math
from collections.abc import Sequence

import numpy as np

from noisecurve._common.statistics import weighted_mean
from noisecurve.errors import NoiseWarning
from noisecurve.estimators.auto import settings
from noisecurve.estimators.auto.bins import SHELL_SHARES, FineCurve
from noisecurve.estimators.auto.blocks import BAND_SHARES, COUNT, ENERGIES, SCORE, SIZE
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import shared_bounds
from noisecurve.model.fitting import LOOSE_GAIN
from noisecurve.warning_codes import channel_warnings, make_warning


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


def variation_across_frame(channel: FineCurve, is_correlated: bool) -> list[NoiseWarning]:
    """Any tile bounds the noise from above. Only one whose blocks are as even as the quietest
    tile's, and of the same spectrum, shows it to be high."""
    blocks = channel.blocks
    if min(blocks.plane.shape) < settings.TILES * 4 * SIZE:
        return []
    edges = blocks.edges()
    tiles = blocks.shells(edges, channel.smooth(np.array(edges)).tolist(), settings.TILES)
    independent = tiles[..., COUNT].sum(axis=1) / settings.OVERLAP[blocks.stride]
    tiles = tiles[independent > independent.max() / 2]
    bands = SHELL_SHARES[:4] @ tiles[:, :4, ENERGIES] + 1e-12
    level = bands @ BAND_SHARES
    unevenness = np.log((tiles[:, 3, SCORE] + 1e-12) / (tiles[:, 1, SCORE] + 1e-12))
    traits = np.array([unevenness, np.log(bands[:, 1] / bands[:, 3])]).T
    limit = settings.VARIATION[is_correlated]
    alike = (np.abs(traits - traits[level.argmin()]) < settings.ALIKE_TILES).all(axis=1)
    # It takes two tiles at each end: one may be a fluke.
    if alike.sum() < 4 or (ratio := np.sort(level[alike])[-2] / np.sort(level)[1]) < limit:
        return []
    finding = (
        f"at one intensity, sigma is {math.sqrt(ratio):.1f} times as large in some parts of the "
        "frame as in others, as after shading correction or in a composite"
    )
    return [make_warning("varies-across-frame", finding)]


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
