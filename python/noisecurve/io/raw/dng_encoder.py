"""Writing sensor data as a DNG that raw developers treat as they would the original."""

from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import ArrayLike
from tifffile import PHOTOMETRIC

from noisecurve._common.types import Array
from noisecurve.image import Image
from noisecurve.io import exif_encoder, tiff_tags

_BACKWARD_VERSION, _PLANE_COLOUR = 50707, 50710
_AS_SHOT_NEUTRAL, _ILLUMINANT = 50728, 50778
_D65 = 21
_DENOMINATOR = 10_000
_SRGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)


def encode(target: BinaryIO, image: Image) -> None:
    """Writes a mosaic, a monochrome image or linear RGB, uncompressed.

    The original's NoiseProfile is left out: it would not describe pixels that were denoised.
    """
    pixels = image.pixels
    colours = _colours(image)
    camera = " ".join(filter(None, map(image.metadata.get, ("make", "model")))) or "noisecurve"
    tags = [
        (tiff_tags.DNG_VERSION, "B", 4, (1, 4, 0, 0)),
        (_BACKWARD_VERSION, "B", 4, (1, 3, 0, 0)),
        (tiff_tags.UNIQUE_MODEL, "s", 0, camera.encode("ascii", "replace")),
        *exif_encoder.extratags(image),
        *_pattern_tags(image, colours),
        *_level_tags(image),
        *(image.embedded.dng or _colour_tags(image, colours)),
    ]
    tifffile.imwrite(
        target,
        pixels.astype(np.uint16, copy=False),
        photometric=PHOTOMETRIC.LINEAR_RAW if pixels.ndim == 3 else PHOTOMETRIC.CFA,
        planarconfig="contig" if pixels.ndim == 3 else None,
        extrasamples=(),
        rowsperstrip=len(pixels),
        metadata=None,
        software="noisecurve",
        extratags=list({tag[0]: tag for tag in tags}.values()),
    )
    if not colours:
        # tifffile will not write linear data of one sample.
        target.seek(0)
        with tifffile.TiffFile(target, mode="r+") as file:
            file.pages.first.tags["PhotometricInterpretation"].overwrite(PHOTOMETRIC.LINEAR_RAW)


def _colours(image: Image) -> str:
    """The colour planes, in the order that the matrices have them."""
    if image.cfa is None:
        return "RGB" if image.pixels.ndim == 3 else ""
    present = {name[0] for name in image.channels}
    order = image.embedded.colours or ""
    order = order if present <= set(order) else tiff_tags.CFA_COLOURS + "E"
    return "".join(colour for colour in dict.fromkeys(order) if colour in present)


def _pattern_tags(image: Image, colours: str) -> list[tuple[Any, ...]]:
    if image.cfa is None:
        return []
    codes = [tiff_tags.colour_code(colour) for colour in colours]
    return [*tiff_tags.cfa_tags(image.cfa), (_PLANE_COLOUR, "B", len(codes), codes)]


def _level_tags(image: Image) -> list[tuple[Any, ...]]:
    blacks = np.array(image.black_level or (0.0,) * len(image.channels))
    shape = (1, 1)
    if image.cfa is not None and np.ptp(blacks) > 0:
        blacks = blacks[[image.channels.index(name) for name in image.cfa.flat]]
        shape = image.cfa.shape
    elif image.cfa is not None:
        blacks = blacks[:1]
    white = round(min(image.white_level or (np.iinfo(image.pixels.dtype).max,)))
    samples = 1 if image.pixels.ndim == 2 else image.pixels.shape[2]
    return [
        (tiff_tags.BLACK_SHAPE, "H", 2, shape),
        _rationals(tiff_tags.BLACK_LEVEL, "2I", np.maximum(blacks, 0)),
        (tiff_tags.WHITE_LEVEL, "I", samples, (white,) * samples),
    ]


def _colour_tags(image: Image, colours: str) -> list[tuple[Any, ...]]:
    if not colours:
        return []
    count = len(colours)
    tags = [
        _rationals(tiff_tags.COLOUR_MATRIX, "2i", _xyz_to_camera(image, colours)),
        (_ILLUMINANT, "H", 1, _D65),
    ]
    balance = image.embedded.white_balance
    if balance is not None and len(balance := balance[:count]) == count and (balance > 0).all():
        tags.append(_rationals(_AS_SHOT_NEUTRAL, "2I", balance.min() / balance))
    return tags


def _xyz_to_camera(image: Image, colours: str) -> Array:
    """The camera's matrix; where none is known, that of a sensor which sees sRGB."""
    count, known = len(colours), image.embedded
    if known.xyz_to_camera is not None and known.xyz_to_camera[:count].any():
        return known.xyz_to_camera[:count]
    passed = {"C": "GB", "E": "GB", "M": "RB", "Y": "RG", "W": "RGB"}
    response = np.array([[band in passed.get(name, name) for band in "RGB"] for name in colours])
    if known.camera_to_srgb is not None and known.camera_to_srgb[:, :count].any():
        response = np.linalg.pinv(known.camera_to_srgb[:, :count])
    daylight = np.zeros(0) if known.daylight_balance is None else known.daylight_balance[:count]
    if len(daylight) == count and (daylight > 0).all():
        response = response / daylight[:, np.newaxis]
    return response @ np.linalg.inv(_SRGB_TO_XYZ)


def _rationals(code: int, kind: str, values: ArrayLike) -> tuple[Any, ...]:
    numerators = np.rint(np.ravel(values) * _DENOMINATOR).astype(int).tolist()
    return code, kind, len(numerators), [part for top in numerators for part in (top, _DENOMINATOR)]
