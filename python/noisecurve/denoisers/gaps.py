"""Pixels that are not denoised: padding, and those that are missing."""

import math

import numpy as np

from noisecurve import _core
from noisecurve._plane import Plane, working_plane
from noisecurve._types import Floats, Mask
from noisecurve.denoisers.levels import Stack
from noisecurve.denoisers.noise import WorkingNoise

# Constant squares and runs that white noise does not leave.
_SMALL = 5, 32
# Nor does compression, which makes whole blocks constant.
_LARGE = 33, 64


def read_filled(noise: WorkingNoise, mixing: Floats, threads: int) -> Stack:
    """The mixed planes, with each missing pixel made up from those around it."""
    if all(plane.valid is None for plane in noise.planes):
        return _core.read_mixed(noise.planes, mixing, threads)
    image = _core.read_mixed(noise.planes, np.eye(len(mixing)), threads)
    for index, plane in enumerate(image):
        if np.isnan(plane.min()):
            _fill(image[index : index + 1], threads)
    if np.array_equal(mixing, np.eye(len(mixing))):
        return image
    return _core.read_mixed([Plane(plane) for plane in image], mixing, threads)


def _fill(plane: Stack, threads: int) -> None:
    """Takes each gap from the finest level of the pyramid that has known pixels there."""
    missing = np.isnan(plane)
    if missing.all() or not missing.any():
        plane[missing] = 0
        return
    plane[missing] = 0
    with np.errstate(invalid="ignore"):
        coarse = _core.reduce_level(plane, threads) / _core.reduce_level(
            (~missing).astype(np.float32), threads
        )
    _fill(coarse, threads)
    smooth = np.zeros_like(plane)
    _core.add_expanded(coarse, smooth, threads)
    np.copyto(plane, smooth, where=missing)


def without_padding(plane: Plane, white: bool, threads: int) -> Plane:
    """Marks as missing what is not finite, and constant areas: no model gives those noise."""
    measured = working_plane(plane.values, plane.valid)
    varying = _varying(measured, *(_SMALL if white else _LARGE), threads)
    if varying is not None and not white:
        # Padding also reaches into corners too narrow for a large square.
        values = np.unique(plane.values[::8, ::8][~varying[::8, ::8]])
        narrow = _varying(measured, *_SMALL, threads)
        if narrow is not None:
            varying[~narrow] &= ~np.isin(plane.values[~narrow], values)
    return plane if varying is None else Plane(plane.values, varying)


def _varying(plane: Plane, square: int, run: int, threads: int) -> Mask | None:
    varying, missing, constant, _ = _core.screen(plane, square, run, 1, math.inf, threads)
    return varying if missing or constant else None
