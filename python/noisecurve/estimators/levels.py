"""The levels at which a plane's values are quantised and clipped, found from a sample of them."""

import math

import numpy as np

from noisecurve._plane import Plane
from noisecurve._types import Array

# Photon noise is the level over the root of the electrons. No pixel holds as many as this.
_MOST_ELECTRONS = 400_000
_LEAST_PLATEAU = 32  # samples
_PLATEAU_DEPTH = 6.0  # in its own deviations
# Just below a plateau the noise is at least this many times its own.
_PLATEAU_CONTRAST = 3.0
_MEDIAN_TO_SIGMA = 1.048  # for the absolute difference of two normal values


def quantisation_step(ordered: Array, plane: Plane) -> float:
    """The spacing of the values, whatever their type: 12 bits in 16, or 8 bits over 255."""
    gaps = ordered[1:] - ordered[:-1]
    gaps = gaps[gaps > 0]
    least = 1.0 if plane.values.dtype.kind == "u" else 0.0
    if gaps.size < 2:
        return least
    smallest = float(gaps.min())
    multiples = gaps.astype(np.float64) / smallest
    # Continuous values have gaps of any size; quantised ones take the smallest again and again.
    on_lattice = np.abs(multiples - np.rint(multiples)).max() < 0.1
    return smallest if on_lattice and np.count_nonzero(multiples < 1.5) > 1 else least


def clip_levels(ordered: Array, plane: Plane, white_level: float) -> tuple[float, float]:
    """The tightest of the stated level, the type's limits, and a level where values pile up.

    Constant areas are not in `ordered`: padding is no clipping, which scatters among noisy pixels.
    """
    low, high = -math.inf, (white_level - plane.offset) * plane.scale
    if plane.values.dtype.kind == "u":
        low, high = 0.0, min(high, np.iinfo(plane.values.dtype).max)
    return max(low, -_pile_at_top(-ordered[::-1])), min(high, _pile_at_top(ordered))


def _pile_at_top(ordered: Array) -> float:
    # Hot pixels may lie above the level at which the sensor saturates.
    for at in (ordered.size - 1 - ordered.size // 500, ordered.size - 1):
        level = ordered[at]
        if ordered[max(at - 4, 0)] != level != ordered[min(at + 4, ordered.size - 1)]:
            continue
        first, last = int(ordered.searchsorted(level)), int(ordered.searchsorted(level, "right"))
        below = first - ordered.searchsorted(ordered[first - 1]) if first else ordered.size
        pile = last - first
        if pile > below + 3 * math.sqrt(pile + below) and pile > 2 * (ordered.size - last):
            return float(level)
    return math.inf


def plateau_start(plane: Plane, ordered: Array, stride: int, white_level: float) -> float:
    """Where a sensor saturates whose pixels do so at slightly different values; else infinite.

    The top of such an image is not constant, but far smoother than photon noise allows.
    """
    top = float(ordered[-min(ordered.size, max(_LEAST_PLATEAU, ordered.size // 200))])
    stored = top / plane.scale + plane.offset
    if not white_level / 2 < stored < math.inf:
        return math.inf
    # Differences beside a pixel: its own value, which decides its group, takes no part in them.
    width = plane.shape[1]
    level, first, second = (
        Plane(
            plane.values[::stride, at : width - 2 + at : stride], None, plane.offset, plane.scale
        ).read()
        for at in range(3)
    )
    difference = np.abs(first - second)

    def sigma(group: Array) -> float:
        known = difference[group & np.isfinite(difference)]
        return (
            _MEDIAN_TO_SIGMA * float(np.median(known))
            if 2 * known.size >= _LEAST_PLATEAU
            else math.nan
        )

    own = sigma(level >= top)
    if not 0 < own < stored * plane.scale / math.sqrt(_MOST_ELECTRONS):
        return math.inf
    start = top - _PLATEAU_DEPTH * own
    below = sigma((level < start) & (level > start - stored * plane.scale / 4))
    return float(start) if below > _PLATEAU_CONTRAST * own else math.inf
