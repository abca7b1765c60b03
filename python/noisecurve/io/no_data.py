"""Pixels that a file marks as missing by a value: GDAL_NODATA in TIFF, BLANK in FITS."""

from dataclasses import replace

import numpy as np

from noisecurve.image import Image, override


def with_no_data(image: Image, value: float) -> Image:
    """`image` with the pixels of that value masked."""
    if image.pixels.dtype.kind == "f":
        with np.errstate(over="ignore"):
            value = image.pixels.dtype.type(value)  # The file states it in decimals.
    valid = image.pixels != value
    image = replace(image, embedded=replace(image.embedded, no_data=float(value)))
    return image if valid.all() else override(image, mask=valid)


def without_new_holes(image: Image) -> Image:
    """Moves whole numbers that were rounded onto the marker one step off it."""
    value, pixels = image.embedded.no_data, image.pixels
    if value is None or pixels.dtype.kind not in "iu":
        return image
    holes = pixels == value
    if image.mask is not None:
        holes &= image.mask if image.mask.ndim == pixels.ndim else image.mask[..., np.newaxis]
    if not holes.any():
        return image
    pixels = pixels.copy()
    pixels[holes] = int(value) + (1 if value <= 0 else -1)
    return replace(image, pixels=pixels)
