"""Whether noise is white, or correlated.

Texture over white noise tilts the spectrum just as correlation does. They differ in that texture
comes and goes, while noise is a floor that many places share.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve.estimators.auto.blocks import LOW
from noisecurve.estimators.auto.survey import Survey

# Rounding adds a white twelfth of a squared step to any noise, so a bin that holds little more
# says nothing of the rest.
_ROUNDING = 0.25
_FEW, _MANY = 0.02, 0.4


@dataclass(frozen=True)
class Evidence:
    """
    Attributes
    ----------
    low, mid : those bands over the high one, in the quietest blocks of the whitest bin.
    floor : the low band over the high one in the quieter two fifths of the most even bin.
    unevenness : the energy around those two fifths over that around the bin's quietest blocks.
        Noise alone gives 1.1 to 1.2.
    """

    low: float = 1.0
    mid: float = 1.0
    floor: float = 1.0
    unevenness: float = 1.0

    @property
    def is_textured_if_white(self) -> bool:
        return self.low > 2.0 and self.mid > 1.25

    @property
    def is_uneven(self) -> bool:
        return self.unevenness > 1.4


def evidence(first: Survey, threads: int) -> Evidence:
    reading, means = first.reading, first.reading.means
    above_rounding = _ROUNDING * first.plane.step**2 / first.unit
    plain = reading.clean & (reading.error < 0.08) & (means.high > above_rounding)
    if (plain & (np.abs(means.low - means.high) < 0.12 * means.high)).any():
        return Evidence()

    score = first.blocks.surround(first.blocks.bands[LOW], threads)
    score = np.where(np.isnan(score), first.blocks.bands[LOW], score)
    reference = np.full(first.edges.size, first.unit)
    few, many = (
        first.blocks.quiet_means(
            score, first.edges, reference, ratio=1e-6, least_share=share, least_count=12
        )
        for share in (_FEW, _MANY)
    )
    known = (few.high > 0) & (few.score > 0)
    if not known.any():
        return Evidence()
    telling = known & (few.high > above_rounding)
    telling &= first.unclipped(few.intensity, few.high * first.unit)
    bins = np.flatnonzero(telling if telling.any() else known)
    order = bins[np.argsort(few.low[bins] / few.high[bins])]
    whitest = order[0 if telling.any() else order.size // 2]
    # A bin of few blocks would look even only because both choices take the same ones.
    large = np.flatnonzero(known & (many.taken > 2 * few.taken))
    evenest = large[np.argmin(many.score[large] / few.score[large])] if large.size else whitest
    unevenness = many.score[evenest] / few.score[evenest] if large.size else 1.3
    floor = many.low[evenest] / many.high[evenest]
    if unevenness < 1.5 and floor > 4 and many.high[evenest] < above_rounding:
        # Compression has left only rounding at high frequencies, and a floor far above it below.
        return Evidence(floor, math.inf, floor, unevenness)
    return Evidence(
        few.low[whitest] / few.high[whitest],
        few.mid[whitest] / few.high[whitest],
        floor,
        unevenness,
    )


def typical(channels: Sequence[Evidence]) -> Evidence:
    if len(channels) == 1:
        return channels[0]
    return Evidence(*np.median([(e.low, e.mid, e.floor, e.unevenness) for e in channels], axis=0))


def is_correlated(seen: Evidence, *, from_mosaic: bool) -> bool:
    """Taking texture for noise is the larger error, so a slight tilt needs a very even floor."""
    shared_floor = seen.floor < 1.7 * seen.low
    clear_tilt = seen.low > 1.6 and seen.mid > 1.4
    if from_mosaic:
        return clear_tilt and shared_floor and seen.unevenness < 1.25
    if seen.low > 7 or (seen.low > 4 and seen.mid > 2.1):
        return True
    if clear_tilt:
        return shared_floor and seen.unevenness < 1.4
    slight_tilt = (seen.low > 1.2 and seen.floor > 1.3) or max(seen.low, seen.floor) < 0.8
    return slight_tilt and shared_floor and seen.unevenness < 1.2
