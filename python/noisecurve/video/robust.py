"""Order statistics of small arrays."""

import numpy as np

from noisecurve._common.types import Array

# The standard error of a median over that of a mean, for normal values.
MEDIAN_ERROR = 1.2533


def middle(values: Array, share: float = 0.5) -> float:
    """The value at a quantile: on small arrays many times quicker than NumPy's own."""
    rank = int(share * values.size)
    return float(np.partition(values, rank, axis=None)[rank])


def deviation(values: Array) -> float:
    """The median absolute deviation."""
    return middle(np.abs(values - middle(values)))
