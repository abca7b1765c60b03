"""FITS, through Astropy."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from noisecurve._common.types import Array
from noisecurve.errors import InputError, missing_extra
from noisecurve.image import Image, from_array, override
from noisecurve.image.embedded import Embedded
from noisecurve.io.exif import known, positive, text
from noisecurve.io.request import Pages, Request
from noisecurve.warning_codes import make_warning

# Calibrated files carry these beside the science image. They have no noise of their own to measure.
_ANCILLARY = {"ERR", "DQ", "WHT", "CTX", "CON", "MASK", "UNCERT", "WEIGHT", "IVAR", "AREA"}
_ANCILLARY |= {"SAMP", "TIME", "FLAGS", "BPM", "ERROR", "VARIANCE"}
_FILTERS_LOCK = threading.Lock()


def astropy_fits() -> Any:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise missing_extra("fits", "FITS") from error
    return fits


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    fits = astropy_fits()
    with open(request.path, "rb") as file:
        gzipped = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        with _quietly():
            units = fits.open(file, memmap=False, lazy_load_hdus=False)
        with units:
            images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
            found = []
            for unit in [unit for unit in images if not _is_ancillary(unit.name)] or images:
                # Three planes are the colours of one image; other cubes are stacks.
                axes = 3 if unit.shape[-3:-2] == (3,) else 2
                *outer, height, width = unit.shape
                request.check_size(height, width, math.prod(outer) if gzipped else 1)
                if not gzipped:
                    place = unit.fileinfo()
                    length = math.prod(unit.shape) * abs(unit.header["BITPIX"]) // 8
                    if isinstance(unit, fits.CompImageHDU):
                        length = place["datSpan"]
                    request.check_length(place["datLoc"] + length)
                found += [
                    partial(_plane, unit, index, units[0].header)
                    for index in np.ndindex(unit.shape[:-axes])
                ]
            yield found


@contextmanager
def _quietly() -> Iterator[None]:
    """Astropy remarks on many sound files. Warning filters are shared by all threads."""
    from astropy.utils.exceptions import AstropyWarning

    with _FILTERS_LOCK, warnings.catch_warnings(action="ignore", category=AstropyWarning):
        yield


def _is_ancillary(name: str) -> bool:
    return name in _ANCILLARY or name.startswith("VAR_")


def _plane(unit: Any, index: tuple[int, ...], primary: Any) -> Image:
    header = unit.header.copy()  # Astropy drops the scaling cards as it reads the data.
    with _quietly():
        values = np.asarray(unit.section[index] if index else unit.data)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    image = from_array(values, channel_axis=0 if values.ndim == 3 else None)

    def card(*names: str) -> Any:
        return next((at[name] for at in (header, primary) for name in names if name in at), None)

    if "BLANK" in header and values.dtype.kind in "iu":
        image = override(image, mask=image.pixels != header["BLANK"] + header.get("BZERO", 0))
    iso = positive(card("ISOSPEED", "ISO"))
    image = replace(
        image,
        metadata=known(
            format="fits",
            model=text(card("INSTRUME")),
            iso=iso and round(iso),
            exposure_time=positive(card("EXPTIME", "EXPOSURE")),
        ),
        embedded=Embedded(fits=header),
    )
    name = text(card("BAYERPAT")).upper()
    if values.ndim == 3 or name in ("", "NONE"):
        return image
    try:
        shift = int(card("YBAYROFF") or 0), int(card("XBAYROFF") or 0)
        letters = np.reshape(list(name), (math.isqrt(len(name)),) * 2)
        pattern = np.roll(letters, np.negative(shift), (0, 1))
        return override(image, cfa=_turned(pattern, card("ROWORDER"), len(values)))
    except (InputError, ValueError):
        message = f"BAYERPAT is {name!r}, which is no pattern that is known"
        return replace(image, warnings=(make_warning("possible-mosaic", message),))


def state_pattern(header: Any, pattern: Array, height: int) -> None:
    """Puts a mosaic's pattern in place of whatever the header said, keeping its row order."""
    if "BAYERPAT" not in header:
        header.setdefault("ROWORDER", "TOP-DOWN")
    for name in ("XBAYROFF", "YBAYROFF"):
        header.remove(name, ignore_missing=True)
    square = np.tile(pattern, math.lcm(*pattern.shape) // np.array(pattern.shape))
    letters = _turned(square, header.get("ROWORDER"), height)
    header["BAYERPAT"] = "".join(name[0] for name in letters.flat)


def _turned(pattern: Array, row_order: object, height: int) -> Array:
    """From BAYERPAT to the stored rows, or back: it starts at the last row of a bottom-up file."""
    if text(row_order).upper() != "BOTTOM-UP":
        return pattern
    return pattern[(height - 1 - np.arange(len(pattern))) % len(pattern)]
