"""Between a caller's arrays and the kernels' working units."""

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common.types import Array
from noisecurve._native.plane import Plane, real_array, stored_plane, working_plane
from noisecurve.errors import InputError


def block_plane(source: ArrayLike, size: int, name: str = "the plane") -> Plane:
    """A 2-D array that holds at least one block, in units that keep float32 precise."""
    stored = stored_plane(source, name)
    if min(stored.shape) < size:
        raise InputError(f"{name} has shape {stored.shape}, less than one block of {size} x {size}")
    return working_plane(stored.values, stored.valid)


def in_stored_units(result: Array, plane: Plane, power: int = 1) -> Array:
    """Undoes the plane's scale, in place if it can: float64 for a float64 plane, else float32."""
    if plane.values.dtype == np.float64:
        result = result.astype(np.float64)
    for _ in range(power if plane.scale != 1 else 0):
        result /= plane.scale
    return result


def whole_numbers(source: ArrayLike, name: str) -> Array:
    array = real_array(source, name)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{name} must hold whole numbers, not {array.dtype.name} values")
    return array
