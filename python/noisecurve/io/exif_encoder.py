"""The camera and its settings, to be written with an image."""

from fractions import Fraction
from typing import Any

import PIL.Image
from PIL.TiffImagePlugin import IFDRational

from noisecurve.image import Image
from noisecurve.io import exif
from noisecurve.io.tiff.directory import RATIONAL, SHORT, TEXT, Directory

_METADATA = {
    "make": exif.MAKE,
    "model": exif.MODEL,
    "orientation": exif.ORIENTATION,
    "iso": exif.ISO,
    "exposure_time": exif.EXPOSURE_TIME,
}


def update(first: Directory, image: Image) -> None:
    """Makes the tags say what the image's metadata says. Those that agree stay as they are."""
    stated, wanted = exif.values(first), _values(image)
    before = exif.metadata(stated)
    changed = [c for key, c in _METADATA.items() if before.get(key) != image.metadata.get(key)]
    for code in {*changed, *(code for code in wanted if not stated.get(code))}:
        for directory in (first, *first.children.get(exif.EXIF_IFD, ())):
            directory.remove([code])
        if code in wanted:
            _put(first, code, wanted[code])


def fraction(value: float) -> tuple[int, int]:
    """As a TIFF's rational."""
    return Fraction(value).limit_denominator(2**31 // int(value + 1024) or 1).as_integer_ratio()


def _put(first: Directory, code: int, value: Any) -> None:
    directory = first
    if code >= exif.EXPOSURE_TIME:
        directory = first.children.setdefault(exif.EXIF_IFD, [Directory(first.order)])[0]
    if isinstance(value, IFDRational):
        directory.set(code, RATIONAL, (value.numerator, value.denominator))
    else:
        directory.set(code, TEXT if isinstance(value, str) else SHORT, value)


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
    values = {code: image.metadata.get(key) for key, code in _METADATA.items()}
    values[exif.ISO] = min(int(values[exif.ISO] or 0), 65535)
    values |= image.embedded.shot or {}
    return {
        code: IFDRational(*fraction(min(value, 2**31))) if code in exif.RATIONALS else value
        for code, value in values.items()
        if value
    }
