"""Pixels that are not denoised: padding, and those that are missing."""

import math

import numpy as np

from noisecurve._common.types import Mask
from noisecurve._native import core
from noisecurve._native.plane import Plane, working_plane
from noisecurve.denoisers.noise import sparse_grid

# Sizes of constant squares and runs that are too large to arise in white noise.
_SMALL = 5, 32
# Larger sizes for compressed images, in which whole blocks can be constant.
_LARGE = 33, 64
_COMMON = 0.1


def without_padding(plane: Plane, white: bool, threads: int) -> Plane:
    """Marks as missing what is not finite, and constant areas: no model gives those noise."""
    measured = working_plane(plane.values, plane.valid)
    varying = _varying(measured, *(_SMALL if white else _LARGE), threads)
    if varying is not None and (ground := _dark_ground(plane, varying)) is not None:
        varying |= (plane.values == ground) & (True if plane.valid is None else plane.valid)
    elif varying is not None and not white:
        # Padding also reaches into corners too narrow for a large square.
        values = np.unique(plane.values[::8, ::8][~varying[::8, ::8]])
        narrow = _varying(measured, *_SMALL, threads)
        if narrow is not None:
            where = np.unravel_index(np.flatnonzero(~narrow), narrow.shape)
            varying[where] &= ~np.isin(plane.values[where], values)
    return plane if varying is None else Plane(plane.values, varying)


def _dark_ground(plane: Plane, varying: Mask) -> float | None:
    """The lowest value, if it is common outside the constant areas too.

    It is then what a pixel reads when no photon came, and such pixels form areas by chance.
    """
    grid = sparse_grid(plane)
    values = plane.values[grid][varying[grid]]
    if values.size and np.mean(values == values.min()) > _COMMON:
        return float(values.min())
    return None


def _varying(plane: Plane, square: int, run: int, threads: int) -> Mask | None:
    varying, missing, constant, _ = core.screen(plane, square, run, 1, math.inf, threads)
    return varying if missing or constant else None
