"""Pixels that do not vary as noise does: constant areas, the lettering on them, repeated edges, and
hot and dead pixels."""

from typing import NamedTuple

import numpy as np

from noisecurve._common.statistics import quantile_of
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
# Photons are looked for among the pixels taken for defects once there are this many of those.
_MANY_DEFECTS = 0.001
# Photons stand out from a dark ground in more than this share of its pixels, and defects in fewer.
_PHOTON_SHARE = 0.03
# A value is the scene's dark ground, not padding, if this share of the varying pixels has it too.
_GROUND_SHARE = 0.1
_FADE = 2.5  # in steps: or if most pixels beside its areas are this near it
_DEEPEST_EDGE = 64
_WIDEST_GAP = 8  # cells
_MOST_LETTERING = 0.25


class Varying(NamedTuple):
    valid: Mask
    changed: bool  # whether it leaves out more than the plane's own mask
    defect_rate: float


def varying_pixels(
    plane: Plane, name: str, step: float, stride: int, threads: int, *, from_mosaic: bool
) -> Varying:
    """`step` is that of quantisation, and `stride` that of a sample. Raises if none is left."""
    sizes, least_spread = (_SQUARE, _RUN), step
    valid, missing, constant, defects = core.screen(plane, *sizes, step, _DEFECT, threads)
    repeats = _equal_neighbours(plane.values, valid, stride) if constant else 0.0
    if repeats > _FAINT_REPEATS:
        sizes = _FAINT_SQUARE, _FAINT_RUN
    if defects > _MANY_DEFECTS * valid.size:
        least_spread = max(step, _photon_spread(plane, stride))
    if repeats > _FAINT_REPEATS or least_spread > step:
        valid, missing, constant, defects = core.screen(
            plane, *sizes, least_spread, _DEFECT, threads
        )
    ground = _dark_ground(plane, valid, step, stride) if constant else None
    if ground is not None:
        constant -= int(np.count_nonzero(ground & ~valid))
        valid |= ground
    elif constant and repeats < _STRONG_REPEATS and not from_mosaic:
        _drop_lettering(plane, valid)
    remaining = valid.size - missing - constant
    padded = ground is None and _drop_repeated_edges(plane.values, valid)
    if remaining <= defects or (padded and not valid.any()):
        flat = constant or padded
        cause = "is constant, or made of constant areas" if flat else "is all masked or NaN"
        if flat and name == "C3":
            cause += ". If it is opacity, pass alpha=True"
        raise no_noise(name, cause)
    changed = bool(constant or defects or padded or (missing and plane.values.dtype.kind == "f"))
    return Varying(valid, changed, defects / remaining)


def _photon_spread(plane: Plane, stride: int) -> float:
    """The spread that single photons give the darkest quarter of a plane, however quiet it is
    between them. They only ever add, while noise and texture go both ways."""
    shifts = (2, 0), (0, 0), (0, 2), (2, 4), (4, 2), (2, 2)
    rows, cols = plane.shape
    *around, centre = (
        plane.part(np.s_[y : rows - 4 + y : stride, x : cols - 4 + x : stride]).read().ravel()
        for y, x in shifts
    )
    ground = np.sort(around, axis=0)[2]
    known = np.isfinite(centre - ground)
    if not known.any():
        return 0.0
    excess = (centre - ground)[known & (ground <= quantile_of(ground[known], 0.25))]
    return quantile_of(excess, 1 - _PHOTON_SHARE) / 2 + quantile_of(excess, _PHOTON_SHARE)


def _dark_ground(plane: Plane, valid: Mask, step: float, stride: int) -> Mask | None:
    """The pixels at the lowest value, if the scene fades into it: if it is common among the varying
    pixels too, or if it is most of the image and the pixels beside it are hardly brighter. Its
    constant areas are then where no photon happened to fall."""
    rows, kept = plane.values[::stride], valid[::stride]
    lowest = np.fmin.reduce(rows, axis=None)
    varying = rows[kept]
    beside = rows[:, 1:][kept[:, 1:] & ~kept[:, :-1] & (rows[:, :-1] == lowest)]
    is_common = np.count_nonzero(varying == lowest) > _GROUND_SHARE * varying.size
    is_faint = beside - lowest < _FADE * step / plane.scale
    fades = 2 * np.count_nonzero(is_faint) > beside.size and 2 * varying.size < rows.size
    if not is_common and not fades:
        return None
    ground = plane.values == lowest
    return ground if plane.valid is None else ground & plane.valid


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
