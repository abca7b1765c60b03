"""The camera and its settings, to be written with an image."""

from fractions import Fraction
from typing import Any

import PIL.Image
from PIL.TiffImagePlugin import IFDRational

from noisecurve.image import Image
from noisecurve.io import exif


def extratags(image: Image) -> list[tuple[Any, ...]]:
    """The metadata as tifffile's `extratags`."""
    tags: list[tuple[Any, ...]] = []
    for code, value in _values(image).items():
        if isinstance(value, str):
            tags.append((code, "s", 0, value.encode("ascii", "replace")))
        elif isinstance(value, IFDRational):
            tags.append((code, "2I", 1, (value.numerator, value.denominator)))
        else:
            tags.append((code, "H", 1, value))
    return tags


def block(image: Image) -> bytes:
    """The original's EXIF whole, where there is one."""
    return image.embedded.exif or from_metadata(image)


def from_metadata(image: Image) -> bytes:
    values = _values(image)
    tags = PIL.Image.Exif()
    tags.update({code: value for code, value in values.items() if code < exif.EXPOSURE_TIME})
    if settings := {code: value for code, value in values.items() if code not in tags}:
        tags[exif.EXIF_IFD] = settings
    return tags.tobytes().removeprefix(b"Exif\0\0") if values else b""


def _values(image: Image) -> dict[int, Any]:
    metadata = image.metadata
    values = {
        exif.MAKE: metadata.get("make"),
        exif.MODEL: metadata.get("model"),
        exif.ORIENTATION: metadata.get("orientation"),
        exif.ISO: min(int(metadata.get("iso") or 0), 65535),
        exif.EXPOSURE_TIME: metadata.get("exposure_time"),
        **(image.embedded.shot or {}),
    }
    return {
        code: IFDRational(Fraction(value).limit_denominator(2**31 // int(value + 1024)))
        if code in exif.RATIONALS
        else value
        for code, value in values.items()
        if value
    }
