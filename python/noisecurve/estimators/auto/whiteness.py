"""Whether noise is white, or correlated.

Texture over white noise tilts the spectrum just as correlation does. They differ in that texture
comes and goes, while noise is a floor that many places share; and texture has little colour.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisecurve._common.statistics import median
from noisecurve.estimators.auto.blocks import LOW, ORDER, Choice, QuietMeans
from noisecurve.estimators.auto.survey import Survey
from noisecurve.measuring.clipping import (
    near_clipping,
)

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


class _Bin(NamedTuple):
    """An intensity bin's quietest blocks, and its quieter quarter."""

    few: QuietMeans
    many: QuietMeans
    tilt: float
    unevenness: float


def evidence(survey: Survey, threads: int) -> Evidence:
    rounding = _ROUNDING * survey.plane.step**2 / survey.unit
    for reading in survey.readings:
        low, high = reading.means.low, reading.means.high
        is_flat = high > rounding and abs(low - high) < 0.12 * high
        if is_flat and reading.is_clean and reading.error < 0.08:
            return Evidence()
    if not (bins := _floors(survey, threads)):
        return Evidence()

    plane, unit = survey.plane, survey.unit
    unclipped = [
        one for one in bins if not near_clipping(plane, one.few.intensity, one.few.high * unit)
    ]
    compressed = [
        b for b in unclipped if b.many.high < rounding and b.tilt > 4 and b.unevenness < 1.4
    ]
    if compressed:
        # Only rounding is left at high frequencies, with a floor far above it at low ones.
        tilt = min(one.tilt for one in compressed)
        return Evidence(tilt, math.inf, min(one.unevenness for one in compressed))
    telling = [one for one in unclipped if one.few.high > rounding]
    whitest = min(one.tilt for one in telling) if telling else median(one.tilt for one in bins)
    pooled = [one for one in telling or bins if one.tilt <= _AS_WHITE * whitest]
    total = sum(one.few.total for one in pooled)
    low = sum(one.few.total * one.tilt for one in pooled) / total
    mid = sum(one.few.total * one.few.mid / one.few.high for one in pooled) / total
    as_white = sum(one.few.total for one in bins if one.many.low < 1.25 * low * one.many.high)
    extent = as_white / sum(one.few.total for one in bins)
    return Evidence(low, mid, min(one.unevenness for one in pooled), extent)


def _floors(survey: Survey, threads: int) -> list[_Bin]:
    score = survey.blocks.low_around(threads)
    np.copyto(score, survey.blocks.bands[LOW], where=np.isnan(score))
    reference = [survey.unit] * len(survey.edges)
    groups = zip(
        *survey.blocks.quiet_means(score, survey.edges, reference, _FEW, _MANY), strict=True
    )
    pairs = [(few, many) for few, many in groups if few.high > 0 and few.score > 0]
    # In a small bin both choices take nearly the same blocks, so it would look even.
    spans = [math.log(many.taken / few.taken) for few, many in pairs]
    least_span, bins = max(0.4, max(spans, default=0) / 3), []
    for (few, many), span in zip(pairs, spans, strict=True):
        unevenness = math.inf
        if span > least_span:
            rise = math.log(many.score / few.score) * max(_FULL_SPAN / span, 1)
            unevenness = math.exp(min(rise, 10))
        bins.append(_Bin(few, many, few.low / few.high, unevenness))
    return bins


def median_evidence(channels: Sequence[Evidence]) -> Evidence:
    return Evidence(*map(median, zip(*channels, strict=True)))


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


def has_correlated_colour(surveys: Sequence[Survey]) -> bool:
    """Whether the differences between channels, which hold little of the scene, are far from white.

    Demosaicing and compression leave them so.
    """
    step = surveys[0].score.size // _COLOUR_CANDIDATES | 1
    score = np.sum([survey.score.ravel()[::step] / survey.unit for survey in surveys], axis=0)
    known = np.count_nonzero(score > 0)
    quiet = np.argsort(np.where(score > 0, score, np.inf))[: int(_COLOUR_SHARE * known)]
    if quiet.size < 16:
        return False
    values = np.array(
        [s.blocks.coefficients(quiet * step) / s.plane.scale for s in surveys],
        np.float64,
    )
    colour = values.var(axis=0, ddof=1)
    low = np.median(colour[:, (ORDER >= 2) & (ORDER <= 6)].mean(axis=1))
    high = np.median(colour[:, ORDER > 9].mean(axis=1))
    # Noise that is the same in all channels leaves only the scene's own faint colour.
    finest = np.median(np.square(values[..., ORDER > 9]).mean(axis=(0, 2)))
    return bool(low > _COLOUR_TILT * high and low > _LEAST_COLOUR * finest)
