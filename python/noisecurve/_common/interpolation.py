"""Linear interpolation: along one axis of an array, or as a matrix."""

import numpy as np

from noisecurve._common.types import Array, Floats


def interpolated(values: Array, places: Array, axis: int) -> Array:
    """`values` at fractional indices, as floats. Beyond the ends they are constant."""
    last = values.shape[axis] - 1
    places = np.clip(places, 0, last)
    below = places.astype(int)
    weight = (places - below).astype(np.float32).reshape(-1, *[1] * (values.ndim - 1 - axis))
    low, high = values.take(below, axis), values.take(np.minimum(below + 1, last), axis)
    return (1 - weight) * low + weight * high


def hats(knots: Floats, at: Floats) -> Floats:
    """The matrix that interpolates linearly from `knots`, and holds beyond them."""
    numbers = np.arange(knots.size)
    return np.maximum(1 - np.abs(np.interp(at, knots, numbers)[..., None] - numbers), 0)
