"""Pixels that are not denoised: padding, and those that are missing."""

import math

import numpy as np

from noisecurve import _core
from noisecurve._plane import Plane
from noisecurve._types import Floats, Mask
from noisecurve.denoisers.levels import Stack
from noisecurve.denoisers.noise import WorkingNoise

# Constant squares and runs that white noise does not leave.
_SMALL = 5, 32
# Nor does compression, which makes whole blocks constant.
_LARGE = 33, 64


def read_filled(noise: WorkingNoise, mixing: Floats, threads: int) -> Stack:
    """The mixed planes, with each missing pixel made up from those around it."""
    complete = all(p.valid is None and p.values.dtype.kind == "u" for p in noise.planes)
    if complete:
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


def padding(plane: Plane, white: bool, threads: int) -> Mask | None:
    """The constant areas, which hold no noise whatever the model says: borders, saturation."""
    constant = _constant(plane, *(_SMALL if white else _LARGE), threads)
    if white or constant is None:
        return constant
    # Padding also reaches into corners too narrow for a large square.
    values = np.unique(plane.values[::8, ::8][constant[::8, ::8]])
    narrow = _constant(plane, *_SMALL, threads)
    return constant if narrow is None else constant | (narrow & np.isin(plane.values, values))


def _constant(plane: Plane, square: int, run: int, threads: int) -> Mask | None:
    varying, _, count, _ = _core.screen(plane, square, run, 1, math.inf, threads)
    return ~varying if count else None
