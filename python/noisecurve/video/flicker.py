"""A change of gain and offset from one frame to the next."""

import math
from dataclasses import dataclass

import numpy as np

from noisecurve._common.statistics import MAD_TO_SIGMA, MEDIAN_ERROR, mad, upper_median
from noisecurve._common.types import Array

_SIGNIFICANT = 4.0
_FEWEST = 12
_LARGEST_GAIN = 1.0


@dataclass(frozen=True)
class Flicker:
    """Reference minus moving is `gain` times their mean, plus `offset`."""

    gain: float = 0.0
    offset: float = 0.0

    def undone(self, moving: Array) -> Array:
        """`moving` as bright as the reference."""
        if not self.gain and not self.offset:
            return moving
        result = moving + self.offset / (1 + self.gain / 2)
        if self.gain:
            result *= (1 + self.gain / 2) / (1 - self.gain / 2)
        return result


def fit_flicker(level: Array, change: Array) -> Flicker:
    """A line through the medians of the darkest and the brightest third, which motion sways little.

    A term that chance could explain is zero.
    """
    known = np.isfinite(change)
    level, change = level[known], change[known]
    if level.size < _FEWEST:
        return Flicker()
    order, third = np.argsort(level), level.size // 3
    dark, bright = order[:third], order[-third:]
    span = float(level[bright[third // 2]] - level[dark[third // 2]])
    rise = upper_median(change[bright]) - upper_median(change[dark])
    gain = rise / span if abs(rise) < _LARGEST_GAIN * span else 0.0
    rest = change - gain * level
    error = MEDIAN_ERROR * MAD_TO_SIGMA * mad(rest) / math.sqrt(level.size)
    if abs(rise) <= _SIGNIFICANT * math.sqrt(6) * error:
        gain, rest = 0.0, change
    offset = upper_median(rest)
    return Flicker(gain, offset if gain or abs(offset) > _SIGNIFICANT * error else 0.0)
