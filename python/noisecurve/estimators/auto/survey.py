"""A first look at a plane, on the working assumption that its noise is white.

Blocks are chosen by their surroundings and their low band, and measured on their other bands. For
white noise these are independent, so choosing does not bias measuring.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisecurve._types import Floats, Mask
from noisecurve.errors import InsufficientDataError
from noisecurve.estimators.auto.blocks import (
    HIGH,
    MEAN,
    Blocks,
    Choice,
    QuietMeans,
    bin_edges,
    measure_blocks,
)
from noisecurve.estimators.screening import ScreenedPlane

# The score of pure noise has a relative deviation of 0.087, so this passes all but 0.3% of it.
QUIET = 1.25
# Texture whose power falls as the cube of frequency leaves in the high band this multiple of what
# the middle band has over the high one.
_LEAK = 0.45
# A mosaic's planes are aliased, which flattens texture: the same law gives up to 1.37. But the
# correction adds more error than it removes in blocks that passed as quiet.
_MOSAIC_LEAK, _QUIET_MOSAIC_LEAK = 1.0, 0.2
_SOFT_TO_SHARP = 0.1, 0.25
_MOST_CORRECTION = 0.4
_PIXELS_PER_ROOT_BIN = 40
_LEAST_SHARE = 0.04
BUSIER = Choice(share=0.25)


@dataclass(frozen=True, eq=False)
class Reading:
    """What groups of quiet blocks say. `variance` is relative to their reference.

    `correction` is the leak of texture that was taken off it, `excess` how far the blocks are from
    white, and `error` its standard error. All three are shares of the variance.
    """

    means: QuietMeans
    variance: Floats
    correction: Floats
    excess: Floats
    error: Floats

    @property
    def clean(self) -> Mask:
        """Groups that are mostly plain white noise, whatever the other groups say."""
        return (2 * self.means.passed > self.means.total) & (self.excess < 0.05 + self.error)


@dataclass(frozen=True, eq=False)
class Survey:
    """Each intensity bin left to find its own level. `unit` is the reference of `reading`."""

    plane: ScreenedPlane
    blocks: Blocks
    score: NDArray[np.float32]
    edges: Floats
    unit: float
    reading: Reading


def survey(plane: ScreenedPlane, threads: int) -> Survey:
    blocks = measure_blocks(plane, threads)
    means, highs = blocks.sample(MEAN), blocks.sample(HIGH)
    highs = highs[highs.searchsorted(0, "right") :]
    if not highs.size:
        cause = "is free of it" if means.size else "has no 8 x 8 block of usable pixels"
        raise InsufficientDataError(f"there is no noise to measure: channel {plane.name} {cause}")
    unit, pixels = float(highs[highs.size // 4]), plane.values.size
    bins = max(math.sqrt(pixels) / _PIXELS_PER_ROOT_BIN, min(pixels / 1024, 4))
    edges = bin_edges(means, bins, math.sqrt(unit))
    score = blocks.white_score(threads)
    reference, choice = np.full(edges.size, unit), Choice(QUIET, _LEAST_SHARE)
    quiet, busier = blocks.quiet_means(score, edges, reference, choice, BUSIER, settle=True)
    reading = read(quiet, blocks, leak_of(quiet, busier, plane))
    if not (reading.variance > 0).any():
        raise InsufficientDataError(
            f"there is no noise to measure: channel {plane.name} is free of it where it is flat"
        )
    return Survey(plane, blocks, score, edges, unit, reading)


def leak_of(means: QuietMeans, busier: QuietMeans, plane: ScreenedPlane) -> float | Floats:
    """`busier` has the same groups with more blocks taken."""
    if not plane.from_mosaic:
        return _LEAK
    passed = np.minimum(means.passed / np.maximum(means.taken, 1), 1)
    high, mid = busier.high - means.high, busier.mid - means.mid
    telling = (passed < 1) & (mid - high > 0.2 * means.high)
    forced = _MOSAIC_LEAK
    if np.count_nonzero(telling) >= 4:
        # A soft scene is not aliased, and its high band barely rises with the middle one.
        seen = float(np.median(high[telling] / (mid - high)[telling]))
        forced = float(np.interp(seen, _SOFT_TO_SHARP, (_QUIET_MOSAIC_LEAK, _MOSAIC_LEAK)))
    return forced + (_QUIET_MOSAIC_LEAK - forced) * passed


def read(means: QuietMeans, blocks: Blocks, leak: float | Floats) -> Reading:
    high = np.where(means.high > 0, means.high, np.nan)
    tilt = means.mid / high - 1
    correction = np.minimum(np.maximum(leak * tilt, -_MOST_CORRECTION), _MOST_CORRECTION)
    # The bands have 15 and 21 coefficients. Heavy tails, or a mixture of levels, scatter the blocks
    # more than normal noise does.
    normal = 2 * (1 + leak) ** 2 / 15 + 2 * leak**2 / 21
    further = np.maximum(means.high_squared / high**2 - (1 + 2 / 15), 0)
    independent = np.maximum(means.taken / blocks.overlap, 0.5)
    return Reading(
        means,
        high * (1 - correction),
        correction,
        np.maximum(tilt, 0) + np.maximum(means.score / high - 1, 0),
        np.sqrt((normal + further) / independent),
    )
