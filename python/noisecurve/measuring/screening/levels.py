"""The levels at which a plane's values are quantised and clipped, found from a sample of them."""

import math
from itertools import pairwise

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.measuring.units import working_intensity

# Pairs are grouped by their sum. Any pair of sum 1 looks like counts, and bright ones hold texture.
_COUNT_SUMS = (1.5, 3.5, 7.5, 15.5, 31.5)
_LEAST_PAIRS, _LEAST_DARK, _COUNT_SLACK = 24, 0.5, 0.1


def quantisation_step(ordered: Array, plane: Plane) -> float:
    """The spacing of the values, whatever their type: 12 bits in 16, or 8 bits over 255."""
    return core.lattice_step(ordered) or (1.0 if plane.values.dtype.kind == "u" else 0.0)


def clip_levels(ordered: Array, plane: Plane, white_level: float) -> tuple[float, float]:
    """The tightest of the stated level, the type's limits, and a level where values pile up.

    Constant areas are not in `ordered`: padding is no clipping, which scatters among noisy pixels.
    """
    low, high = core.pile_levels(ordered)
    if plane.values.dtype.kind == "u":
        low, high = max(low, 0.0), min(high, 256.0**plane.values.itemsize - 1)
    return low, min(high, working_intensity(white_level, plane))


def counts_photons(plane: Plane, step: float, stride: int) -> bool:
    """Whether the values are Poisson counts, whose zeros are no clipping.

    Two counts of one rate share their sum as coin tosses do, so the mean square of their difference
    is that sum, whatever the scene. Noise that was cut off meets this at one sum at most.
    """
    zero = working_intensity(0.0, plane)
    first, second = (beside(plane, stride, at) for at in range(2))
    total, difference = (first + second - 2 * zero) / step, (first - second) / step
    # In a photograph's few dark pairs, texture can pass for photon noise.
    if np.count_nonzero(total < _COUNT_SUMS[-1]) < _LEAST_DARK * np.isfinite(total).sum():
        return False
    groups = ((total > least) & (total < most) for least, most in pairwise(_COUNT_SUMS))
    ratios = [np.square(difference[group]) / total[group] for group in groups]
    ratios = [ratio for ratio in ratios if ratio.size >= _LEAST_PAIRS]
    if not ratios:
        # Hardly any pair holds two counts, and single ones have a variance of their mean.
        return int(np.count_nonzero(total > _COUNT_SUMS[0])) < _LEAST_PAIRS * len(_COUNT_SUMS)
    misses = [
        (ratio.mean() - 1) / (_COUNT_SLACK + 3 * ratio.std() / math.sqrt(ratio.size))
        for ratio in ratios
    ]
    # The brighter groups may be the steep flanks of stars, which only add to a difference.
    fullest = int(np.argmax([ratio.size for ratio in ratios]))
    return bool(min(misses) > -1 and max(misses[: fullest + 1]) < 1)


def beside(plane: Plane, stride: int, at: int) -> Array:
    """The pixels `at` to the right of a grid's, `at` being 2 at most."""
    values = plane.values[::stride, at : plane.shape[1] - 2 + at : stride]
    return Plane(values, None, plane.offset, plane.scale).read()
