"""Applying a function of intensity to many pixels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from noisecurve._common.types import Array, Floats

# Pixels at a time, so that the function's temporaries stay in cache.
_CHUNK = 1 << 15


def float_type(pixels: Array) -> np.dtype[Any]:
    """float32, unless the pixels hold more than that can."""
    return np.promote_types(pixels.dtype, np.float32)


def pointwise(function: Callable[[Floats], Floats], pixels: Array) -> Array:
    """`function(pixels)`, in the pixels' float type. Integers go through a table if that is less
    work."""
    kind = float_type(pixels)
    if pixels.dtype.kind == "u" and pixels.size and (top := int(pixels.max())) < pixels.size:
        return function(np.arange(top + 1.0)).astype(kind)[pixels]
    flat = pixels.reshape(-1)
    result = np.empty(flat.size, kind)
    for start in range(0, flat.size, _CHUNK):
        result[start : start + _CHUNK] = function(flat[start : start + _CHUNK].astype(np.float64))
    return result.reshape(pixels.shape)
