"""The camera and its settings, from EXIF."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

from PIL.Image import Exif

MAKE, MODEL, ORIENTATION, EXIF_IFD = 271, 272, 274, 34665
EXPOSURE_TIME, F_NUMBER, ISO, TAKEN, FOCAL_LENGTH = 33434, 33437, 34855, 36867, 37386
RATIONALS = (EXPOSURE_TIME, F_NUMBER, FOCAL_LENGTH)
_EXPOSURE_INDEX = 34866
_LARGEST_SHORT = 65535


def tags_of(block: bytes | None) -> dict[int, Any]:
    """The main and Exif tags of a block laid out as TIFF. Damaged metadata spoils no image."""
    tags: dict[int, Any] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            exif = Exif()
            exif.load(block or b"")
            tags |= {code: exif[code] for code in exif}
            tags |= exif.get_ifd(EXIF_IFD)
    except Exception:
        pass
    return tags


def metadata(tags: Mapping[int, Any]) -> dict[str, Any]:
    iso = positive(tags.get(ISO))
    if iso == _LARGEST_SHORT:
        iso = positive(tags.get(_EXPOSURE_INDEX))
    orientation = tags.get(ORIENTATION)
    return known(
        make=text(tags.get(MAKE)),
        model=text(tags.get(MODEL)),
        iso=iso and round(iso),
        exposure_time=positive(tags.get(EXPOSURE_TIME)),
        orientation=orientation in range(2, 9) and int(orientation),  # type: ignore[arg-type]
    )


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
