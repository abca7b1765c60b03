"""The camera and its settings, from EXIF."""

import math
import struct
from collections.abc import Mapping
from typing import Any

from noisecurve.io.tiff.directory import TEXT, Directory, Source

MAKE, MODEL, ORIENTATION, EXIF_IFD = 271, 272, 274, 34665
EXPOSURE_TIME, F_NUMBER, ISO, TAKEN, FOCAL_LENGTH = 33434, 33437, 34855, 36867, 37386
EXPOSURE_INDEX, NOTES = 34866, 37500
RATIONALS = (EXPOSURE_TIME, F_NUMBER, FOCAL_LENGTH)
_USED = {MAKE, MODEL, ORIENTATION, ISO, TAKEN, EXPOSURE_INDEX, *RATIONALS}
_LARGEST_SHORT = 65535
_LONGEST_TEXT = 256


def tags_of(block: bytes) -> dict[int, Any]:
    """`values` for a block laid out as TIFF.

    Damaged metadata spoils no image, and gives no warning as it would through Pillow.
    """
    try:
        source = Source(block)
        return values(source.directory(source.first))
    except struct.error:
        return {}


def values(first: Directory) -> dict[int, Any]:
    """The texts and first numbers among a directory's own and Exif tags."""
    return {
        code: tag.content[:_LONGEST_TEXT] if tag.kind == TEXT else directory.number(code)
        for directory in (first, *first.children.get(EXIF_IFD, ()))
        for code, tag in directory.tags.items()
        if code in _USED
    }


def metadata(tags: Mapping[int, Any]) -> dict[str, Any]:
    iso = positive(tags.get(ISO))
    if iso == _LARGEST_SHORT:
        iso = positive(tags.get(EXPOSURE_INDEX))
    orientation = tags.get(ORIENTATION)
    return known(
        make=text(tags.get(MAKE)),
        model=text(tags.get(MODEL)),
        iso=iso and round(iso),
        exposure_time=positive(tags.get(EXPOSURE_TIME)),
        orientation=orientation in range(2, 9) and int(orientation),  # type: ignore[arg-type]
    )


def shot(tags: Mapping[int, Any]) -> dict[int, Any]:
    """What is written again with a raw's pixels, beyond its metadata."""
    lens = {code: positive(tags.get(code)) for code in (F_NUMBER, FOCAL_LENGTH)}
    return {**lens, TAKEN: text(tags.get(TAKEN))}


def known(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value}


def text(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return value.partition("\0")[0].strip() if isinstance(value, str) else ""


def positive(value: Any) -> float | None:
    try:
        number = float(value[0] if isinstance(value, tuple) else value)
    except (TypeError, ValueError, IndexError, ZeroDivisionError):
        return None
    return number if math.isfinite(number) and number > 0 else None
