"""Whether noise is white, judged by its *tilt*: the logarithm of its power at low frequencies over
that at high ones. White noise has none."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common.types import Floats


def tilt_of(low: ArrayLike, high: ArrayLike) -> Floats:
    """Infinite where one band has no power, and NaN where neither has."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(np.divide(low, high))


def tilt_error(low_count: ArrayLike, high_count: ArrayLike) -> Floats:
    """The standard error of a tilt between the means of so many squares of white noise."""
    return np.sqrt(2 / np.asarray(low_count) + 2 / np.asarray(high_count))


def is_white(
    tilt: ArrayLike,
    error: Floats | float = 0.0,
    *,
    limit: float = 0.0,
    whitest: int = 1,
    deviations: float = 0.0,
    undo_selection: bool = False,
) -> bool:
    """Whether the `whitest` of several groups of blocks have a mean tilt of at most `limit`, give
    or take so many `deviations` of that mean. `error` is the standard error of one group's tilt.

    Texture tilts the spectrum too, but seldom in every group, so the whitest groups decide. Being
    picked as the lowest lowers them by chance, which `undo_selection` allows for.
    """
    tilts = np.sort(tilt, axis=None)
    lowest = tilts[:whitest]
    allowance = deviations / math.sqrt(lowest.size)
    if undo_selection:
        # Blom's formula for the expected order statistic.
        allowance += NormalDist().inv_cdf((lowest.size / 2 + 0.125) / (tilts.size + 0.25))
    return not lowest.mean() > limit + allowance * np.mean(error)
