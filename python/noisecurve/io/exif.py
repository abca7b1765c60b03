"""The camera and its settings, from EXIF."""

import math
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

MAKE, MODEL, ORIENTATION, EXIF_IFD = 271, 272, 274, 34665
EXPOSURE_TIME, F_NUMBER, ISO, TAKEN, FOCAL_LENGTH = 33434, 33437, 34855, 36867, 37386
EXPOSURE_INDEX, NOTES = 34866, 37500
RATIONALS = (EXPOSURE_TIME, F_NUMBER, FOCAL_LENGTH)
_LARGEST_SHORT = 65535
_TEXT, _LONGEST_TEXT = 2, 256
_FIELD_FORMATS = {_TEXT: "c", 3: "H", 4: "I", 5: "II", 10: "ii", 11: "f", 12: "d", 13: "I"}


def tags_of(block: bytes) -> dict[int, Any]:
    """The texts and first numbers among the main and Exif tags of a block laid out as TIFF.

    Damaged metadata spoils no image, and gives no warning as it would through Pillow.
    """
    tags: dict[int, Any] = {}
    order = "<" if block.startswith(b"II") else ">"
    with suppress(struct.error, TypeError):
        tags.update(_directory(block, order, struct.unpack_from(order + "I", block, 4)[0]))
        if EXIF_IFD in tags:
            tags.update(_directory(block, order, tags[EXIF_IFD]))
    return tags


def _directory(block: bytes, order: str, start: int) -> Iterator[tuple[int, Any]]:
    for index in range(struct.unpack_from(order + "H", block, start)[0]):
        entry = start + 2 + 12 * index
        code, kind, count, offset = struct.unpack_from(order + "HHII", block, entry)
        if kind in _FIELD_FORMATS:
            layout = order + _FIELD_FORMATS[kind]
            place = entry + 8 if count * struct.calcsize(layout) <= 4 else offset
            if kind == _TEXT:
                yield code, block[place : place + min(count, _LONGEST_TEXT)]
            elif place + struct.calcsize(layout) <= len(block):
                value, *divisor = struct.unpack_from(layout, block, place)
                yield code, value / (divisor[0] or math.inf) if divisor else value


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


def known(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value}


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
