"""Pixels that do not vary as noise does: constant areas, the lettering on them, repeated edges, and
hot and dead pixels."""

from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Array, Mask
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.errors import no_noise
from noisecurve.measuring.screening.cells import CELL, grown, widened

# Noise of half a quantisation step makes a constant 5 x 5 square once in 15,000 places, and a
# constant run of 32 more rarely still. Every such square covers a corner of a cell.
_SQUARE, _RUN = 5, 32
# Fainter noise makes them by itself, and then only larger ones are padding.
_FAINT_SQUARE, _FAINT_RUN = 16, 64
# The share of pixels that equal their neighbour, under faint noise and under strong.
_FAINT_REPEATS, _STRONG_REPEATS = 0.5, 0.2
# In deviations of a pixel's neighbours. Gaussian noise reaches it about once in a million pixels.
_DEFECT = 8.0
_DEEPEST_EDGE = 64
_WIDEST_GAP = 8  # cells
_MOST_LETTERING = 0.25


class Varying(NamedTuple):
    valid: Mask
    changed: bool  # whether it leaves out more than the plane's own mask
    constant_share: float
    defect_rate: float


def varying_pixels(
    plane: Plane, name: str, step: float, stride: int, threads: int, *, from_mosaic: bool
) -> Varying:
    """`step` is that of quantisation, and `stride` that of a sample. Raises if none is left."""
    valid, missing, constant, defects = core.screen(plane, _SQUARE, _RUN, step, _DEFECT, threads)
    repeats = _equal_neighbours(plane.values, valid, stride) if constant else 0.0
    if repeats > _FAINT_REPEATS:
        valid, missing, constant, defects = core.screen(
            plane, _FAINT_SQUARE, _FAINT_RUN, step, _DEFECT, threads
        )
    elif constant and repeats < _STRONG_REPEATS and not from_mosaic:
        _drop_lettering(plane, valid)
    remaining = valid.size - missing - constant
    padded = _drop_repeated_edges(plane.values, valid)
    if remaining <= defects or (padded and not valid.any()):
        flat = constant or padded
        cause = "is constant, or made of constant areas" if flat else "is all masked or NaN"
        if flat and name == "C3":
            cause += ". If it is opacity, pass alpha=True"
        raise no_noise(name, cause)
    changed = bool(constant or defects or padded or (missing and plane.values.dtype.kind == "f"))
    return Varying(valid, changed, constant / valid.size, defects / remaining)


def _equal_neighbours(values: Array, valid: Mask, stride: int) -> float:
    left, right = np.s_[::stride, :-1:stride], np.s_[::stride, 1::stride]
    both = valid[left] & valid[right]
    equal = both & (values[left] == values[right])
    return int(np.count_nonzero(equal)) / (int(np.count_nonzero(both)) or 1)


def _drop_repeated_edges(values: Array, valid: Mask) -> bool:
    """Leaves out the lines at each border that copy the next, and says whether there were any."""
    found = False
    for lines, kept in (values, valid), (values.T, valid.T):
        for outer, flags in (lines, kept), (lines[::-1], kept[::-1]):
            # Deeper padding makes constant runs.
            for depth in range(min(_DEEPEST_EDGE, len(outer) // 4)):
                if (
                    outer[depth, 0] != outer[depth + 1, 0]
                    or (outer[depth] != outer[depth + 1]).any()
                ):
                    break
                flags[depth], found = False, True
    return found


def _drop_lettering(plane: Plane, valid: Mask) -> None:
    """Leaves out narrow gaps in constant areas, such as the letters on a banner."""
    varying = valid[::CELL, :-1:CELL].copy()
    rows, cols = np.divmod(np.flatnonzero(~varying), varying.shape[1])
    corners = CELL * rows, CELL * cols
    is_constant = plane.values[corners] == plane.values[:, 1:][corners]
    if plane.valid is not None:
        is_constant &= plane.valid[corners]
    constant = np.zeros_like(varying)
    constant[rows, cols] = is_constant
    gaps = ~grown(~grown(constant, _WIDEST_GAP // 2), _WIDEST_GAP // 2) & varying
    # Where the gaps are much of what is left, they are the picture: cells on a blank ground.
    if 0 < np.count_nonzero(gaps) < _MOST_LETTERING * np.count_nonzero(varying):
        kept = widened(~grown(gaps, 1))[:, : valid.shape[1]]
        for row in range(CELL):
            lines = valid[row::CELL, : kept.shape[1]]
            lines &= kept[: len(lines)]
