"""What the default estimator warns of."""

import math
from collections.abc import Sequence

import numpy as np

from noisecurve._common.statistics import weighted_mean
from noisecurve._common.types import Floats
from noisecurve.errors import NoiseWarning
from noisecurve.estimators.auto.blocks import Blocks, Choice
from noisecurve.estimators.auto.reading import QUIET, leak_of, read
from noisecurve.estimators.auto.survey import Survey
from noisecurve.measuring.clipping import (
    near_clipping,
)
from noisecurve.model.channel import ChannelNoise
from noisecurve.warning_codes import channel_warnings, make_warning

_TILES = 4
_SMALLEST_TILE = 32
# Ratios of variance between parts of the frame. After a camera's processing, noise also follows
# colour, which its curve does not record.
_WHITE_VARIATION, _CORRELATED_VARIATION = 1.35, 2.5


def narrow_range(surveys: Sequence[Survey], noise: Sequence[ChannelNoise]) -> list[NoiseWarning]:
    names = [n.name for s, n in zip(surveys, noise, strict=True) if _is_narrow(s, n)]
    return channel_warnings("narrow-range", names)


def white_variation(survey: Survey, reference: Floats) -> list[NoiseWarning]:
    """`reference` is the noise at the survey's edges."""
    plane, blocks, score = survey.plane, survey.blocks, survey.score
    if min(plane.shape) < _TILES * _SMALLEST_TILE:
        return []
    if blocks.stride == 2:  # Tiles hold enough blocks without so much overlap.
        blocks, score = Blocks(plane, blocks.bands[:, ::2, ::2], 4), score[::2, ::2]
    (means,) = blocks.quiet_means(
        score, survey.edges, reference.tolist(), Choice(QUIET, 0.1), settle=True, tiles=_TILES
    )
    # Any tile bounds the noise from above; only one of plain white noise shows it to be high.
    means = [tile for tile in means if 4 * tile.passed > tile.total]
    highs = [tile.high for tile in means]
    if not _variation(highs, highs, _WHITE_VARIATION):
        return []  # Errors would only bring them closer.
    tiles = read(means, blocks.overlap, leak_of(means, means, from_mosaic=plane.from_mosaic))
    units = np.interp([tile.means.intensity for tile in tiles], survey.edges, reference).tolist()
    sound = [
        tile
        for tile, unit in zip(tiles, units, strict=True)
        if tile.excess < 0.08 + tile.error
        and not near_clipping(plane, tile.means.intensity, 4 * tile.variance * unit)
    ]
    least = [tile.variance / (1 + 2 * tile.error) for tile in sound]
    most = [tile.variance * (1 + 2 * tile.error) for tile in sound]
    return _variation(least, most, _WHITE_VARIATION)


def correlated_variation(survey: Survey, reference: Floats, threads: int) -> list[NoiseWarning]:
    """`reference` is the low band at the survey's edges."""
    if min(survey.plane.shape) < 2 * _TILES * _SMALLEST_TILE:
        return []
    score, choices = survey.blocks.low_around(threads), (Choice(share=0.1), Choice(share=0.8))
    tiles = survey.blocks.quiet_means(
        score, survey.edges, reference.tolist(), *choices, tiles=_TILES
    )
    even = [most.low for few, most in zip(*tiles, strict=True) if most.score < 1.5 * few.score]
    return _variation(even, even, _CORRELATED_VARIATION)


def _variation(least: Sequence[float], most: Sequence[float], limit: float) -> list[NoiseWarning]:
    """From bounds on each tile's variance. It takes two tiles at each end: one may be a fluke."""
    if len(least) < 4:
        return []
    high, low = sorted(least)[-2], sorted(most)[1]
    if not high > limit * low > 0:
        return []
    message = (
        f"at one intensity, sigma is {math.sqrt(high / low):.1f} times as large in some parts of "
        "the frame as in others, as after shading correction or in a composite. The model holds "
        "for the quieter parts"
    )
    return [make_warning("varies-across-frame", message)]


def _is_narrow(survey: Survey, noise: ChannelNoise) -> bool:
    curve = noise.curve
    if not (at := curve.intensity[curve.usable].tolist()):
        return False  # It will be refused.
    lowest, highest = survey.edges[0], survey.edges[-1]
    variance = min(curve.variance.tolist())
    # A flat image's block means spread by their noise alone.
    share = noise.spectra[0].relative[0, 0, 0] / 64 if noise.spectra else 1 / 64
    if highest - lowest < math.sqrt(variance) * (1 + 8 * math.sqrt(share)):
        return True
    if 0 < at[-1] - at[0] < math.sqrt(variance) / 2:
        return True  # As on a star field: only the sky is left, sorted into bins by its noise.
    if highest - lowest > abs(highest + lowest) / 8:
        return len(at) < 2 and survey.plane.from_mosaic
    # As `fit` would judge it: against the largest gain that the variance leaves room for.
    weights = (curve.stderr[curve.usable] ** -2).tolist()
    centre = weighted_mean(at, weights)
    leverage = sum(weights) * weighted_mean([(one - centre) ** 2 for one in at], weights)
    return bool(0.15 * variance * math.sqrt(leverage) < abs(highest + lowest) / 2)
