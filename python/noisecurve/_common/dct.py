"""The frequencies and the basis of the orthonormal DCT-II."""

import numpy as np

from noisecurve._common.types import Array, Floats


def frequency_order(size: int) -> Array:
    """i + j at each frequency (i, j)."""
    return np.add.outer(np.arange(size), np.arange(size))


def dct_basis(size: int) -> Floats:
    """Row k holds frequency k."""
    pixels = np.arange(size)
    cosines = np.cos(np.pi * np.outer(pixels, pixels + 0.5) / size)
    return cosines / np.linalg.norm(cosines, axis=1, keepdims=True)
