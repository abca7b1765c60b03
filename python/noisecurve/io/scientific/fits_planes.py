"""Which extensions of a FITS file hold science images, and which mask them."""

import re
from typing import Any

from noisecurve._common.types import Extension
from noisecurve.errors import InputError

_SCIENCE = {"SCI", "SCIENCE", "DATA", "FLUX", "IMAGE"}
# Calibrated files carry these beside the science image. They have no noise of their own to measure.
_ANCILLARY = re.compile(
    "I?VAR(IANCE)?|INVVAR|STAT|ERR(OR)?S?|RMS|SIG(MA)?|STD(DEV)?|NOISE|UNC(ERT(AINTY)?)?|COVAR"
    "|WHT|WGT|WT|WEIGHTS?|DQ|QUAL(ITY)?|(OBJ)?MASK|MSK|BPM|FLAGS?|CTX|CON|AREA|SAMP|TIME"
    "|EXP(MAP|TIME|OSURE)?|COVERAGE|PSF|WAVE(LENGTH)?|IMARR|WCSDVARR"
)
_ANCILLARY_CLASSES = ("ERROR", "QUALITY")  # ESO's HDUCLAS2


def chosen(units: Any, extension: Extension) -> list[int]:
    """The indices of the images to read: those asked for, or else the science images."""
    images = [index for index, unit in enumerate(units) if is_image(unit)]
    if extension is not None:
        wanted = ",".join(map(str, extension)) if isinstance(extension, tuple) else str(extension)
        wanted = wanted.upper().replace(" ", "")
        if found := [index for index in images if wanted in _names(units, index)]:
            return found
        offered = "; ".join(label(units, index) for index in images) or "none"
        raise InputError(f"there is no image extension {extension!r}. Its images are: {offered}")
    others = [index for index in images if not _is_ancillary(units[index])]
    named = [index for index in others if _SCIENCE.intersection(_words(units[index]))]
    return [index for index in others if index == 0 or index in named or not named] or images


def is_image(unit: Any) -> bool:
    return bool(unit.is_image and len(unit.shape) >= 2)


def label(units: Any, index: int) -> str:
    """The shortest name that `chosen` takes for this extension alone."""
    others = {name for at in range(len(units)) if at != index for name in _names(units, at)}
    return next((name for name in _names(units, index) if name not in others), str(index))


def mask_of(units: Any, index: int) -> Any:
    """The MASK extension of an image, as Astropy's CCDData writes it; or None."""
    image = units[index]
    stem = set(_words(image)) - _SCIENCE - {"PRIMARY"}
    for unit in units:
        named = set(_words(unit)) == stem | {"MASK"} and unit.ver == image.ver
        if named and unit is not image and is_image(unit) and unit.shape == image.shape:
            return unit
    return None


def _names(units: Any, index: int) -> list[str]:
    name = units[index].name.upper().replace(" ", "")
    return [*([name, f"{name},{units[index].ver}"] if name else []), str(index)]


def _words(unit: Any) -> list[str]:
    """CHIP1.RMS is CHIP, 1 and RMS."""
    return re.findall(r"[A-Z]+|\d+", unit.name.upper())


def _is_ancillary(unit: Any) -> bool:
    by_class = unit.header.get("HDUCLAS2") in _ANCILLARY_CLASSES
    return by_class or any(map(_ANCILLARY.fullmatch, _words(unit)))
