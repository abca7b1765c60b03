"""Statistics of a few values, on which the overhead of NumPy's own would be all of the time."""

from collections.abc import Iterable, Sequence
from operator import mul

import numpy as np

from noisecurve._common.types import Array

# For normal values: sigma over the MAD, and the standard error of a median over that of a mean.
MAD_TO_SIGMA, MEDIAN_ERROR = 1.4826, 1.2533
# Standard deviations to either side that hold 95% of normal values.
NORMAL_95 = 1.96


def median(values: Iterable[float]) -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def weighted_mean(values: Iterable[float], weights: Sequence[float]) -> float:
    return sum(map(mul, values, weights)) / sum(weights)


def quantile_of(values: Array, share: float) -> float:
    """The value that `share` of the values lie below, without interpolation."""
    rank = int(share * values.size)
    return float(np.partition(values, rank, axis=None)[rank])


def upper_median(values: Array) -> float:
    """The median; of an even number of values, the upper of the middle two."""
    return quantile_of(values, 0.5)


def mad(values: Array) -> float:
    """The median absolute deviation."""
    return upper_median(np.abs(values - upper_median(values)))
