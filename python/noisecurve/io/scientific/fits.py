"""FITS, through Astropy."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from noisecurve._common.forking import fork_safe_lock
from noisecurve._common.types import Array
from noisecurve.errors import InputError, missing_extra
from noisecurve.image import Image, from_array, override
from noisecurve.image.embedded import Embedded, Origin
from noisecurve.io.exif import known, positive, text
from noisecurve.io.no_data import with_no_data
from noisecurve.io.request import Pages, Request
from noisecurve.io.scientific import fits_planes
from noisecurve.warning_codes import make_warning

# Guards the warning filters, which all threads share, and Astropy's imports.
_LOCK = fork_safe_lock()
_AXIS_LETTERS = {"TIME": "T", "UTC": "T", "TAI": "T", "TT": "T", "MJD": "T"}
_AXIS_LETTERS |= dict.fromkeys(("WAVE", "AWAV", "FREQ", "VRAD", "VOPT", "VELO", "ENER"), "E")


def astropy_fits() -> Any:
    try:
        with _LOCK:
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
        with quietly():
            units = fits.open(file, memmap=False, lazy_load_hdus=False)
        with units:
            with quietly():
                found = _planes(units, request, gzipped)
            yield found


@contextmanager
def quietly() -> Iterator[None]:
    """Astropy remarks on many sound files."""
    with _LOCK:
        from astropy.utils.exceptions import AstropyWarning

        with warnings.catch_warnings(action="ignore", category=AstropyWarning):
            yield


def _planes(units: Any, request: Request, gzipped: bool) -> Pages:
    chosen = fits_planes.chosen(units, request.extension)
    images = [index for index, unit in enumerate(units) if fits_planes.is_image(unit)]
    labels = {index: fits_planes.label(units, index) for index in images} if images != [0] else {}
    skipped = [label for index, label in labels.items() if index not in chosen]
    found = []
    for series in chosen:
        unit, mask = units[series], fits_planes.mask_of(units, series)
        for each in (unit,) if mask is None else (unit, mask):
            _check(each, request, gzipped)
        # Three planes are the colours of one image; other cubes are stacks.
        sizes = unit.shape[: -3 if unit.shape[-3:-2] == (3,) else -2]
        kinds = (text(unit.header.get(f"CTYPE{len(unit.shape) - n}")) for n in range(len(sizes)))
        axes = "".join(_AXIS_LETTERS.get(kind.split("-")[0], "Q") for kind in kinds)
        stated = known(format="fits", extension=labels.get(series), skipped_extensions=skipped)
        header = unit.header.copy()  # Astropy drops the scaling cards as it reads the data.
        for index in np.ndindex(sizes):
            embedded = Embedded(fits=header, origin=Origin("fits", series, axes, sizes, index))
            found.append(partial(_plane, unit, mask, index, units[0].header, stated, embedded))
    return found


def _check(unit: Any, request: Request, gzipped: bool) -> None:
    *outer, height, width = unit.shape
    request.check_size(height, width, math.prod(outer) if gzipped else 1)
    if not gzipped:
        place = unit.fileinfo()
        length = math.prod(unit.shape) * abs(unit.header["BITPIX"]) // 8
        if isinstance(unit, astropy_fits().CompImageHDU):
            length = place["datSpan"]
        request.check_length(place["datLoc"] + length)


def _values(unit: Any, index: tuple[int, ...]) -> Image:
    with quietly():
        values = np.asarray(unit.section[index] if index else unit.data)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    return from_array(values, channel_axis=0 if values.ndim == 3 else None)


def _plane(
    unit: Any,
    mask: Any,
    index: tuple[int, ...],
    primary: Any,
    stated: dict[str, Any],
    embedded: Embedded,
) -> Image:
    header = embedded.fits.copy()
    image = replace(_values(unit, index), embedded=replace(embedded, fits=header))
    values = image.pixels

    def card(*names: str) -> Any:
        return next((at[name] for at in (header, primary) for name in names if name in at), None)

    if "BLANK" in header and values.dtype.kind in "iu":
        image = with_no_data(image, header["BLANK"] + header.get("BZERO", 0))
    if mask is not None:
        image = override(image, mask=_values(mask, index).pixels == 0)
    iso = positive(card("ISOSPEED", "ISO"))
    image = replace(
        image,
        metadata=known(
            **stated,
            model=text(card("INSTRUME")),
            iso=iso and round(iso),
            exposure_time=positive(card("EXPTIME", "EXPOSURE")),
        ),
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
