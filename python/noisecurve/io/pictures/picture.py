"""From samples to an `Image` and back: what the ordinary formats have in common."""

import re
from dataclasses import replace

import numpy as np

from noisecurve._common.types import Array
from noisecurve.image import Image, from_array
from noisecurve.image.embedded import Embedded
from noisecurve.io.depth import with_full_scale
from noisecurve.io.exif import metadata, tags_of

CMYK = ("C", "M", "Y", "K")
# Where an ICC profile names the colour space that it is for.
_PROFILE_SPACE = slice(16, 20)
COLOUR_CODES = b"cICP"
# Unspecified, or shown as sRGB is.
_USUAL_PRIMARIES, _USUAL_TRANSFERS = (1, 2), (1, 2, 6, 13)
_BOXES_END = 1 << 16


def picture(
    samples: Array,
    kind: str,
    *,
    alpha: bool = False,
    channels: tuple[str, ...] | None = None,
    largest: int | None = None,
    exif: bytes | None = None,
    icc: bytes | None = None,
) -> Image:
    """`samples` has its channels last, and `largest` is the highest value the file could hold."""
    image = from_array(samples, channel_axis=2 if samples.ndim == 3 else None, alpha=alpha)
    image = replace(
        image,
        channels=channels or image.channels,
        metadata={"format": kind},
        embedded=Embedded(exif=exif or None, icc=icc or None),
    )
    image = with_full_scale(image, largest)
    return replace(image, metadata={**image.metadata, **metadata(tags_of(exif or b""))})


def without_false_colour(samples: Array) -> Array:
    """Expanded palette colours, with or without alpha, as grey if that is all they are."""
    if (samples[..., :2] == samples[..., 1:3]).all():
        return np.ascontiguousarray(samples[..., 2:])
    return samples


def profile_of(image: Image) -> bytes:
    """The ICC profile, unless it is for other channels: a palette may have turned out grey."""
    profile = image.embedded.icc or b""
    return b"" if image.pixels.ndim == 2 and profile[_PROFILE_SPACE] == b"RGB " else profile


def samples_of(image: Image) -> Array:
    pixels = image.pixels if image.alpha is None else np.dstack([image.pixels, image.alpha])
    return np.ascontiguousarray(pixels, image.pixels.dtype.newbyteorder("="))


def with_colour_codes(image: Image, primaries: int, transfer: int) -> Image:
    """`image` in the colour space of these ITU-T H.273 codes. Only PNG can state them again."""
    if image.embedded.icc or (primaries in _USUAL_PRIMARIES and transfer in _USUAL_TRANSFERS):
        return image
    chunks = {COLOUR_CODES: bytes([primaries % 256, transfer % 256, 0, 1])}
    return replace(image, embedded=replace(image.embedded, png=chunks))


def with_boxed_colour(image: Image, data: bytes) -> Image:
    """With the colour codes of a HEIC or AVIF file."""
    box = re.search(b"colrnclx(..)(..)", data[:_BOXES_END], re.S)
    return with_colour_codes(image, *map(int.from_bytes, box.groups())) if box else image
