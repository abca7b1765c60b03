"""Linear interpolation along one axis of an array."""

import numpy as np

from noisecurve._common.types import Array


def interpolated(values: Array, places: Array, axis: int) -> Array:
    """`values` at fractional indices, as floats. Beyond the ends they are constant."""
    last = values.shape[axis] - 1
    places = np.clip(places, 0, last)
    below = places.astype(int)
    weight = (places - below).astype(np.float32).reshape(-1, *[1] * (values.ndim - 1 - axis))
    low, high = values.take(below, axis), values.take(np.minimum(below + 1, last), axis)
    return (1 - weight) * low + weight * high
