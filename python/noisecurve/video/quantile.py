"""The paper's choice of blocks: a fixed quantile of each bin, and a median of high frequencies."""

import math

import numpy as np

from noisecurve._common.dct import frequency_order
from noisecurve._common.statistics import MEDIAN_ERROR
from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve.model.curve import Curve
from noisecurve.video.blocks import Blocks
from noisecurve.video.curves import independent_count

# Subpixel matching starts from this many times the blocks that it keeps.
PRESELECTION = 3
# The quantile shrinks by this factor from each scale to the next.
PER_SCALE = 0.7


def lowest(blocks: Blocks, members: Array, quantile: float, with_dc: bool) -> Array:
    """The (bins, k) blocks of least low-frequency energy."""
    energy = blocks.low[members] * blocks.low_count
    if with_dc:
        energy += (blocks.transform.size * blocks.change[members]) ** 2
    count = min(max(math.floor(quantile * members.shape[1]), 1), members.shape[1])
    return np.sort(np.take_along_axis(members, np.argpartition(energy, count - 1)[:, :count], 1))


def median_curve(
    blocks: Blocks, chosen: Array, quantile: float, threads: int
) -> tuple[Curve, Floats]:
    """The curve, and each bin's variance by frequency, with NaN at those that chose the blocks."""
    bins, count = chosen.shape
    spectra = core.difference_spectra(
        blocks.pairs.take(chosen.ravel()), blocks.transform, count * np.arange(bins + 1), threads
    )
    is_high = frequency_order(blocks.transform.size) > blocks.threshold
    variance, counts = np.median(spectra[:, is_high], axis=1) / 2, np.full(bins, count)
    samples = blocks.high_count * independent_count(blocks, counts, round(count / quantile))
    intensity = blocks.intensity[chosen].mean(axis=1, dtype=np.float64)
    curve = Curve(intensity, variance, MEDIAN_ERROR * variance * np.sqrt(2 / samples), counts)
    return curve, np.where(is_high, spectra / 2, np.nan)


def across_scales(curves: list[Curve]) -> Curve:
    """The pixel variance, if the noise at each scale is as strong in the three quarters of its
    frequencies that halving removes as in the high ones, and white at the last."""
    finest = curves[0]
    variance = np.zeros(len(finest))
    for curve in curves:
        share = 1.0 if curve is curves[-1] else 0.75
        variance += share * np.interp(finest.intensity, curve.intensity, curve.variance)
    error = np.divide(
        finest.stderr, finest.variance, np.ones(len(finest)), where=finest.variance > 0
    )
    return Curve(finest.intensity, variance, error * variance, finest.count)
