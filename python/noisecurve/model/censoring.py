"""What clipping does to the mean and variance of normal noise, and how to undo it.

After Foi, Trimeche, Katkovnik and Egiazarian, "Practical Poissonian-Gaussian noise modeling and
fitting for single-image raw-data". The two ends of the range are taken one after the other, which
is exact unless the noise reaches both at once.
"""

import math
from functools import cache

import numpy as np

from noisecurve._common.types import Floats

NO_CLIPPING = (-math.inf, math.inf)
# In deviations from a level: the farthest beyond it that is told apart, and where clipping ends.
DEEPEST, REACH = -3.5, 5.0


def clipped(mean: Floats, variance: Floats, levels: tuple[float, float]) -> tuple[Floats, Floats]:
    """The mean and variance of such noise once it is held between the `levels`."""
    depths, means, variances = _moments()
    for level, inward in _finite(levels)[::-1]:
        sigma = np.sqrt(variance)
        depth = np.maximum(inward * (mean - level) / sigma, DEEPEST)
        mean = level + inward * sigma * (depth + np.interp(depth, depths, means - depths))
        variance = variance * np.interp(depth, depths, variances)
    return mean, variance


def unclipped(mean: Floats, variance: Floats, levels: tuple[float, float]) -> tuple[Floats, Floats]:
    """The inverse of `clipped`."""
    depths, means, variances = _moments()
    ratios = means / np.sqrt(variances)
    for level, inward in _finite(levels):
        ratio = np.maximum(inward * (mean - level) / np.sqrt(variance), ratios[0])
        depth = ratio + np.interp(ratio, ratios, depths - ratios)
        variance = variance / np.interp(depth, depths, variances)
        mean = level + inward * depth * np.sqrt(variance)
    return mean, variance


def share_beyond(depth: Floats) -> Floats:
    """Of normal noise whose mean lies so many deviations inside a level."""
    depths, means, _ = _moments()
    return 1 - np.interp(depth, depths, np.gradient(means, depths))


def levels_within_reach(
    mean: Floats, variance: Floats, levels: tuple[float, float]
) -> tuple[float, float]:
    """The `levels`, but infinite where clipping does not touch any of this noise."""
    low, high = levels
    reach = REACH * np.sqrt(variance)
    return (
        low if low > -math.inf and (mean - reach).min() < low else -math.inf,
        high if high < math.inf and (mean + reach).max() > high else math.inf,
    )


def _finite(levels: tuple[float, float]) -> list[tuple[float, int]]:
    return [
        (level, way) for level, way in zip(levels, (1, -1), strict=True) if abs(level) < math.inf
    ]


@cache
def _moments() -> tuple[Floats, Floats, Floats]:
    """Depths d, and the mean and variance of max(d + z, 0) for a standard normal z."""
    depths = np.linspace(DEEPEST, REACH, 426)
    inside = np.array([math.erfc(-depth / math.sqrt(2)) / 2 for depth in depths])
    density = np.exp(-(depths**2) / 2) / math.sqrt(2 * math.pi)
    means = depths * inside + density
    variances = (depths**2 + 1) * inside + depths * density - means**2
    means[-1], variances[-1] = REACH, 1
    return depths, means, variances
