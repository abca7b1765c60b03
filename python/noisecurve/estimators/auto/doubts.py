"""What the default estimator warns of."""

import math
from collections.abc import Sequence

import numpy as np

from noisecurve._types import Floats
from noisecurve.errors import NoiseWarning
from noisecurve.estimators.auto.blocks import LOW, Blocks, Choice
from noisecurve.estimators.auto.survey import QUIET, Survey, leak_of, read
from noisecurve.estimators.measurement import channel_list
from noisecurve.model.channel import ChannelNoise

_TILES = 4
_SMALLEST_TILE = 32
# Ratios of variance between parts of the frame. After a camera's processing, noise also follows
# colour, which its curve does not record.
_WHITE_VARIATION, _CORRELATED_VARIATION = 1.35, 2.5


def narrow_range(surveys: Sequence[Survey], noise: Sequence[ChannelNoise]) -> list[NoiseWarning]:
    names = [n.name for s, n in zip(surveys, noise, strict=True) if _is_narrow(s, n)]
    if not names:
        return []
    message = (
        f"{channel_list(names)}: the image covers too narrow a range of intensity for a fit. The "
        "noise holds at that intensity only"
    )
    return [NoiseWarning("narrow-range", message)]


def white_variation(first: Survey, reference: Floats) -> list[NoiseWarning]:
    """`reference` is the noise at the survey's edges."""
    if min(first.plane.shape) < _TILES * _SMALLEST_TILE:
        return []
    blocks, score = first.blocks, first.score
    if blocks.stride == 2:  # Tiles hold enough blocks without so much overlap.
        blocks, score = Blocks(blocks.bands[:, ::2, ::2], 4), score[::2, ::2]
    (means,) = blocks.quiet_means(
        score, first.edges, reference, Choice(QUIET, 0.1), settle=True, tiles=_TILES
    )
    tiles = read(means, blocks, leak_of(means, means, first.plane))
    # Any tile bounds the noise from above; only one of plain white noise shows it to be high.
    plain = (4 * means.passed > means.total) & (tiles.excess < 0.08 + tiles.error)
    sound = ~first.plane.near_clipping(
        means.intensity, 4 * tiles.variance * np.interp(means.intensity, first.edges, reference)
    )
    most = (tiles.variance * (1 + 2 * tiles.error))[plain & sound]
    least = (tiles.variance / (1 + 2 * tiles.error))[plain & sound]
    return _variation(least, most, _WHITE_VARIATION)


def correlated_variation(first: Survey, reference: Floats, threads: int) -> list[NoiseWarning]:
    """`reference` is the low band at the survey's edges."""
    if min(first.plane.shape) < 2 * _TILES * _SMALLEST_TILE:
        return []
    score = first.blocks.surround(first.blocks.bands[LOW], threads)
    few, most = first.blocks.quiet_means(
        score, first.edges, reference, Choice(share=0.1), Choice(share=0.8), tiles=_TILES
    )
    even = most.score < 1.5 * few.score
    return _variation(most.low[even], most.low[even], _CORRELATED_VARIATION)


def _variation(least: Floats, most: Floats, limit: float) -> list[NoiseWarning]:
    """From bounds on each tile's variance. It takes two tiles at each end: one may be a fluke."""
    if least.size < 4:
        return []
    high, low = np.sort(least)[-2], np.sort(most)[1]
    if not high > limit * low > 0:
        return []
    message = (
        f"at one intensity, sigma is {math.sqrt(high / low):.1f} times as large in some parts of "
        "the frame as in others, as after shading correction or in a composite. The model holds "
        "for the quieter parts: measure regions apart with mask="
    )
    return [NoiseWarning("varies-across-frame", message)]


def _is_narrow(first: Survey, noise: ChannelNoise) -> bool:
    curve = noise.curve
    if not curve.usable.any():
        return False  # It will be refused.
    lowest, highest = first.edges[0], first.edges[-1]
    variance = float(curve.variance.min())
    # A flat image's block means spread by their noise alone.
    share = noise.spectra[0].relative[0, 0, 0] / 64 if noise.spectra else 1 / 64
    if highest - lowest < math.sqrt(variance) * (1 + 8 * math.sqrt(share)):
        return True
    usable = curve.usable
    if 0 < np.ptp(curve.intensity[usable]) < math.sqrt(variance) / 2:
        return True  # As on a star field: only the sky is left, sorted into bins by its noise.
    if highest - lowest > abs(highest + lowest) / 8:
        return bool(np.count_nonzero(usable) < 2 and first.plane.from_mosaic)
    # As `fit` would judge it: against the largest gain that the variance leaves room for.
    weight, at = curve.stderr[usable] ** -2, curve.intensity[usable]
    leverage = weight @ (at - weight @ at / weight.sum()) ** 2
    return bool(0.15 * variance * math.sqrt(leverage) < abs(highest + lowest) / 2)
