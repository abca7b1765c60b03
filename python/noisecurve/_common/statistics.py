"""Statistics of a few floats, on which NumPy's overhead would be all of the time."""

from collections.abc import Iterable, Sequence
from operator import mul

MAD_TO_SIGMA = 1.4826  # for normal values


def median(values: Iterable[float]) -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def weighted_mean(values: Iterable[float], weights: Sequence[float]) -> float:
    return sum(map(mul, values, weights)) / sum(weights)
