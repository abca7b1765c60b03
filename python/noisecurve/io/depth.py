"""Bit depth, from reader to writer.

A picture's *full scale* is the value that is shown as white. Where it is below the largest of the
pixels' type, as in a 10-bit AVIF, the reader states it. A writer then states it too if its format
can, and otherwise stretches the values to its own. A raw or an array has no full scale: its values
are counts, and are stretched only to fit eight bits.
"""

from dataclasses import replace

import numpy as np

from noisecurve._common.types import Array
from noisecurve.image import Image


def with_full_scale(image: Image, largest: int | None) -> Image:
    """`image` as read from a file whose values can reach `largest`."""
    dtype = image.pixels.dtype
    if largest is None or dtype.kind != "u" or largest >= np.iinfo(dtype).max:
        return image
    return replace(
        image,
        white_level=(float(largest),) * len(image.channels),
        metadata={**image.metadata, "bit_depth": largest.bit_length()},
        embedded=replace(image.embedded, full_scale=largest),
    )


def full_scale(image: Image) -> int | None:
    """None unless the image is a picture that does not fill its type."""
    largest, dtype = image.embedded.full_scale, image.pixels.dtype
    return largest if largest and dtype.kind == "u" and largest < np.iinfo(dtype).max else None


def opaque(alpha: Array, largest: int | None = None) -> float:
    return largest or (1.0 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max)


def clipped(image: Image) -> Image:
    """Filters overshoot, and a value above the full scale cannot be stored."""
    largest = full_scale(image)
    if largest is None or image.pixels.max() <= largest:
        return image
    return replace(image, pixels=np.minimum(image.pixels, largest))


def widened(image: Image) -> Image:
    """A picture stretched to fill its type. Anything else is unchanged."""
    largest = full_scale(image)
    return image if largest is None else _stretched(image, largest, image.pixels.dtype)


def in_eight_bits(image: Image) -> Image:
    top = full_scale(image) or max(image.white_level or (opaque(image.pixels),))
    return _stretched(image, top, np.dtype(np.uint8))


def _stretched(image: Image, top: float, dtype: np.dtype[np.generic]) -> Image:
    largest = np.iinfo(dtype.name).max

    def scaled(values: Array, top: float) -> Array:
        factor = np.array([largest / top], np.float32 if dtype.itemsize == 1 else float)
        return np.rint(np.minimum(values * factor, largest)).astype(dtype)

    alpha = image.alpha
    return replace(
        image,
        pixels=scaled(image.pixels, top),
        alpha=None if alpha is None else scaled(alpha, opaque(alpha, full_scale(image))),
        black_level=None,
        white_level=None,
        embedded=replace(image.embedded, full_scale=None),
    )
