"""How far the MAD of the best matched blocks falls short of the noise's standard deviation.

Two blocks that match have a small difference, which takes nearly half the variance out of each.
How much exactly depends on the search but not on the noise's level, so white noise of any one
level calibrates it.
"""

import functools
from typing import NamedTuple

import numpy as np

from noisecurve import _core
from noisecurve._plane import Plane
from noisecurve._types import Floats
from noisecurve.estimators.block_bins import (
    FEWEST_KEPT,
    Chooser,
    chosen_blocks,
    frequency_order,
)

# Each patch is one bin of about the paper's size.
_PATCH_SIDE = 208
# Larger blocks have more frequencies to average, and need fewer patches.
_FEWEST_PATCHES, _FREQUENCIES = 12, 512


class Search(NamedTuple):
    size: int
    inner: int
    outer: int
    quantile: float

    def chooser(self, plane: Plane, threads: int) -> Chooser:
        size, inner, outer, quantile = self
        return lambda edges: _core.best_matched_blocks(
            plane, size, inner, outer, edges, quantile, FEWEST_KEPT, threads
        )


class Bias(NamedTuple):
    """
    Attributes
    ----------
    factor : sigma over MAD at the middle frequency.
    tilt : its relative change with each step of i + j. Low frequencies weigh more in the match, and
        so lose more.
    scatter : the relative standard deviation of a bin's variance, times the root of its places.
    error : the relative standard error that calibrating leaves in every variance.
    """

    factor: float
    tilt: float
    scatter: float
    error: float

    def factors(self, size: int) -> Floats:
        return self.factor * (1 + self.tilt * (frequency_order(size) - (size - 1)))


# From scripts/calibrate_pmse.py.
CALIBRATED: dict[Search, Bias] = {
    Search(4, 4, 14, 0.005): Bias(1.979, -0.007625, 0.7068, 0.001664),
    Search(8, 8, 14, 0.005): Bias(1.739, -0.004046, 0.3112, 0.001016),
    Search(8, 4, 14, 0.005): Bias(1.755, -0.003852, 0.3172, 0.00103),
}


def bias_of(search: Search, threads: int) -> Bias:
    """From the table, or else from a short simulation whose result is kept."""
    patches = max(_FEWEST_PATCHES, _FREQUENCIES // search.size**2)
    return CALIBRATED.get(search) or simulated_bias(search, patches, threads)


@functools.lru_cache(maxsize=64)
def simulated_bias(search: Search, patches: int, threads: int) -> Bias:
    random, size = np.random.default_rng(0), search.size
    side = max(_PATCH_SIDE, 8 * search.outer)
    squares, places = np.empty((patches, size * size - 1)), np.empty(patches)
    for index in range(patches):
        plane = Plane(random.standard_normal((side, side), np.float32))
        kept = chosen_blocks(plane, size, search.chooser(plane, threads), [], threads)
        assert kept is not None
        squares[index], places[index] = kept.mad(threads).ravel()[1:] ** 2, kept.places[0]
    steps = frequency_order(size).ravel()[1:] - (size - 1)
    slope, middle = np.polyfit(steps, squares.mean(axis=0) ** -0.5, 1)
    variances = (squares * (middle + slope * steps) ** 2).mean(axis=1)
    spread = variances.std(ddof=1) / variances.mean()
    return Bias(
        float(middle / variances.mean() ** 0.5),
        float(slope / middle),
        float(spread * places.mean() ** 0.5),
        float(spread / patches**0.5),
    )
