"""Whether noise is white, or correlated.

Texture over white noise tilts the spectrum just as correlation does. They differ in that texture
comes and goes, while noise is a floor that many places share; and texture has little colour.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisecurve.estimators.auto.blocks import LOW, ORDER, Choice
from noisecurve.estimators.auto.places import coefficients
from noisecurve.estimators.auto.survey import Survey

# Rounding adds a white twelfth of a squared step to any noise, so a bin that holds little more
# says nothing of the rest.
_ROUNDING = 0.25
_FEW, _MANY = Choice(share=0.02), Choice(share=0.25)
_FULL_SPAN = 1.8
# Bins are as white as the whitest within this factor: about three of its standard errors.
_AS_WHITE = 1.5
_COLOUR_CANDIDATES, _COLOUR_SHARE = 6000, 0.05
_COLOUR_TILT, _LEAST_COLOUR = 4.0, 0.15


class Evidence(NamedTuple):
    """From the quietest blocks of the whitest bins. The defaults are those of plain white noise.

    Attributes
    ----------
    low, mid : those bands over the high one.
    unevenness : in the most even of these bins, the energy around its quieter quarter over that
        around its quietest blocks. Noise alone gives 1.1 to 1.2.
    extent : the share of the image in bins whose quieter quarter is about as white.
    """

    low: float = 1.0
    mid: float = 1.0
    unevenness: float = 1.0
    extent: float = 1.0

    @property
    def is_textured_if_white(self) -> bool:
        return self.low > 2.5 and (self.mid > 1.3 or self.is_steep)

    @property
    def is_steep(self) -> bool:
        """Too steep for white noise to be much of what is there."""
        return self.mid > 2.1 or self.low > 9

    @property
    def is_uneven(self) -> bool:
        return self.unevenness > 1.4


def evidence(first: Survey, threads: int) -> Evidence:
    reading, means = first.reading, first.reading.means
    rounding = _ROUNDING * first.plane.step**2 / first.unit
    plain = reading.clean & (reading.error < 0.08) & (means.high > rounding)
    if (plain & (np.abs(means.low - means.high) < 0.12 * means.high)).any():
        return Evidence()

    score = first.blocks.surround(first.blocks.bands[LOW], threads)
    score = np.where(np.isnan(score), first.blocks.bands[LOW], score)
    reference = np.full(first.edges.size, first.unit)
    few, many = first.blocks.quiet_means(score, first.edges, reference, _FEW, _MANY)
    known = (few.high > 0) & (few.score > 0)
    if not known.any():
        return Evidence()
    few, many = few.only(known), many.only(known)
    tilt, wider_tilt = few.low / few.high, many.low / many.high
    # In a small bin both choices take nearly the same blocks, so it would look even.
    span = np.log(many.taken / few.taken)
    rise = np.log(many.score / few.score) * np.maximum(_FULL_SPAN / np.maximum(span, 0.1), 1)
    unevenness = np.where(span > max(0.4, span.max() / 3), np.exp(np.minimum(rise, 10)), np.inf)
    unclipped = ~first.plane.near_clipping(few.intensity, few.high * first.unit)

    compressed = unclipped & (many.high < rounding) & (tilt > 4) & (unevenness < 1.4)
    if compressed.any():
        # Only rounding is left at high frequencies, with a floor far above it at low ones.
        return Evidence(tilt[compressed].min(), math.inf, unevenness[compressed].min())
    telling = unclipped & (few.high > rounding)
    whitest = tilt[telling].min() if telling.any() else np.median(tilt)
    pooled = (telling | ~telling.any()) & (tilt <= _AS_WHITE * whitest)
    weight = few.total * pooled / few.total[pooled].sum()
    low = weight @ tilt
    extent = few.total[wider_tilt < 1.25 * low].sum() / few.total.sum()
    return Evidence(low, weight @ (few.mid / few.high), unevenness[pooled].min(), extent)


def typical(channels: Sequence[Evidence]) -> Evidence:
    return channels[0] if len(channels) == 1 else Evidence(*np.median(channels, axis=0))


def is_correlated(seen: Evidence, *, from_mosaic: bool) -> bool:
    """Taking texture for noise is the larger error, so a slighter tilt needs a more even floor."""
    is_floor = seen.unevenness < 1.2 and seen.extent > 0.65
    if from_mosaic:
        return is_floor and seen.mid > 1.55
    if seen.is_steep:
        return True
    if seen.mid > 1.55:
        return seen.unevenness < 1.3
    return is_floor and ((seen.mid > 1.15 and seen.low > 1.35) or seen.low < 0.8)


def has_correlated_colour(surveys: Sequence[Survey], threads: int) -> bool:
    """Whether the differences between channels, which hold little of the scene, are far from white.

    Demosaicing and compression leave them so.
    """
    count = surveys[0].score.size
    index = np.arange(0, count, count // _COLOUR_CANDIDATES | 1)
    score = np.sum([first.score.ravel()[index] / first.unit for first in surveys], axis=0)
    known = np.count_nonzero(score > 0)
    quiet = np.argsort(np.where(score > 0, score, np.inf))[: int(_COLOUR_SHARE * known)]
    if quiet.size < 16:
        return False
    values = np.array(
        [coefficients(s.plane, s.blocks, index[quiet], threads) / s.plane.scale for s in surveys],
        np.float64,
    )
    colour = values.var(axis=0, ddof=1)
    low = np.median(colour[:, (ORDER >= 2) & (ORDER <= 6)].mean(axis=1))
    high = np.median(colour[:, ORDER > 9].mean(axis=1))
    # Noise that is the same in all channels leaves only the scene's own faint colour.
    finest = np.median(np.square(values[..., ORDER > 9]).mean(axis=(0, 2)))
    return bool(low > _COLOUR_TILT * high and low > _LEAST_COLOUR * finest)
