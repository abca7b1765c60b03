"""Making an `Image` from an array or a PIL image."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._native.plane import is_masked, real_array
from noisecurve.errors import InputError
from noisecurve.image.base import Image

_PILLOW_CHANNELS = {"CMYK": "CMYK", "YCbCr": "YUV", "LAB": "Lab", "HSV": "HSV"}


def from_array(source: ArrayLike, *, channel_axis: int | None = None, alpha: bool = False) -> Image:
    """Wraps an array without copying it. Masked arrays keep their mask."""
    if hasattr(source, "mask") and hasattr(source, "uncertainty"):
        source = np.asanyarray(source)  # Astropy's CCDData gives a masked array if it has a mask.
    pixels = real_array(source)
    axis = _channel_axis(pixels.shape, channel_axis)
    valid = ~np.ma.getmaskarray(np.asanyarray(source)) if is_masked(source) else None
    if axis is not None:
        pixels = np.moveaxis(pixels, axis, -1)
        valid = None if valid is None else np.moveaxis(valid, axis, -1)
    if pixels.size == 0:
        raise InputError(f"the image is empty: its shape is {pixels.shape}")
    opacity = None
    if alpha:
        if pixels.ndim != 3 or pixels.shape[2] < 2:
            raise InputError("alpha=True needs an image with at least two channels")
        pixels, opacity = pixels[..., :-1], pixels[..., -1]
        valid = None if valid is None else valid[..., :-1]
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels, valid = pixels[..., 0], None if valid is None else valid[..., 0]
    names = default_channels(1 if pixels.ndim == 2 else pixels.shape[2])
    return Image(pixels, names, mask=valid, alpha=opacity)


def is_pillow(source: object) -> bool:
    pillow = sys.modules.get("PIL.Image")
    return pillow is not None and isinstance(source, pillow.Image)


def from_pillow(source: Any) -> Image:
    """A PIL image by what its mode means: a palette's indices or an alpha channel are no data."""
    source.load()
    if source.mode in ("P", "PA"):
        opaque = source.mode == "P" and not source.has_transparency_data
        source = source.convert("RGB" if opaque else "RGBA")
        colours = np.asarray(source)
        if (colours[..., :2] == colours[..., 1:3]).all():
            source = source.convert("L" if opaque else "LA")
    elif source.mode in ("1", "RGBX"):
        source = source.convert("L" if source.mode == "1" else "RGB")
    elif source.mode in ("L", "RGB") and source.has_transparency_data:
        source = source.convert(source.mode + "A")
    pixels = np.array(source)
    if source.mode == "LAB":
        pixels[..., 1:] ^= 128  # Signed values would wrap at neutral grey.
    image = from_array(
        pixels,
        channel_axis=2 if pixels.ndim == 3 else None,
        alpha=source.mode in ("LA", "La", "RGBA", "RGBa"),
    )
    return replace(image, channels=tuple(_PILLOW_CHANNELS.get(source.mode, image.channels)))


def default_channels(count: int) -> tuple[str, ...]:
    if count == 1:
        return ("gray",)
    return ("R", "G", "B") if count == 3 else tuple(f"C{index}" for index in range(count))


def _channel_axis(shape: tuple[int, ...], channel_axis: int | None) -> int | None:
    if channel_axis is not None:
        if len(shape) != 3:
            raise InputError(f"channel_axis needs an array of three dimensions, not shape {shape}")
        return checks.integer("channel_axis", channel_axis, -3, 2)
    if len(shape) == 2:
        return None
    if len(shape) == 3 and shape[2] in (1, 3, 4):
        return 2
    raise InputError(
        f"an array of shape {shape} is not (H, W) or (H, W, 1, 3 or 4): "
        'pass channel_axis= for other bands, or axes= for a stack, such as "ZYX"'
    )
