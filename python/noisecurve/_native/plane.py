"""One channel as the kernels take it."""

import math
import sys
from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisecurve._common.types import Array, Mask
from noisecurve._native import core
from noisecurve.errors import InputError

_KERNEL_TYPES = tuple(np.dtype(name) for name in ("uint8", "uint16", "float32", "float64"))
# Ever larger samples: the pixels along each side, and the distinct values that are enough.
_SAMPLES = (12, 64), (48, 2), (sys.maxsize, 0)


@dataclass(frozen=True, eq=False)
class Plane:
    """A 2-D view with any strides.

    Kernels compute in float32 on *working units*, `(value - offset) * scale`, and see NaN where a
    pixel is not `valid` or not finite.
    """

    values: Array
    valid: Mask | None = None
    offset: float = 0.0
    scale: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    def part(self, where: tuple[slice, slice]) -> "Plane":
        valid = None if self.valid is None else self.valid[where]
        return Plane(self.values[where], valid, self.offset, self.scale)

    def read(self) -> NDArray[np.float32]:
        """A copy of the whole plane as the kernels see it."""
        return core.read_tile(self, 0, 0, *self.shape)


def real_array(source: ArrayLike, name: str = "the image") -> Array:
    """`source` as an array of real numbers, without a copy where it is one."""
    try:
        array = np.asarray(source)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read as an array: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name} values")
    return array


def is_masked(source: object) -> bool:
    # Asking numpy.ma would import it, which costs more than a small estimate.
    return isinstance(source, np.ndarray) and hasattr(source, "mask")


def kernel_values(array: Array) -> Array:
    """`array` in a type that the kernels read, copied only if it has another."""
    if array.dtype in _KERNEL_TYPES:
        return array
    native = array.dtype.newbyteorder("=")
    if native in _KERNEL_TYPES:
        return array.astype(native)
    return array.astype(np.float32 if array.dtype.itemsize <= 2 else np.float64)


def stored_plane(source: ArrayLike, name: str = "the plane") -> Plane:
    """A caller's 2-D array, to be read in its own units."""
    array = real_array(source, name)
    if array.ndim != 2:
        raise InputError(f"{name} must have two dimensions, not shape {array.shape}")
    valid = ~np.ma.getmaskarray(np.asanyarray(source)) if is_masked(source) else None
    return Plane(kernel_values(array), valid)


def working_plane(values: Array, valid: Mask | None = None) -> Plane:
    """A plane whose working units keep float32 precise, whatever the offset and scale stored."""
    values = kernel_values(values)
    if values.dtype.kind == "u":
        return Plane(values, valid)
    for side, enough in _SAMPLES:
        grid = tuple(slice(None, None, max(1, length // side)) for length in values.shape)
        # Padding counts once among the distinct values, so it cannot set the units.
        distinct = _distinct(values[grid] if valid is None else values[grid][valid[grid]])
        if distinct.size >= enough:
            break
    if distinct.size == 0:
        return Plane(values, valid)
    low, middle, high = (distinct.item(distinct.size * quarter // 4) for quarter in (1, 2, 3))
    spread = min(high - low, 1e300)
    offset = middle if abs(middle) > 16 * spread else 0.0
    # A power of two scales without rounding; the limit keeps it within the plane's own type.
    limit = np.finfo(values.dtype).maxexp - 8
    exponent = min(max(7 - math.frexp(spread)[1], -limit), limit) if spread > 0 else 0
    return Plane(values, valid, offset, math.ldexp(1.0, exponent))


def _distinct(values: Array) -> Array:
    """The finite ones, in order."""
    ordered = np.sort(values, axis=None)
    ordered = ordered[: bisect_left(ordered, math.inf)]
    ordered = ordered[bisect_right(ordered, -math.inf) :]
    return np.concatenate((ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]))
