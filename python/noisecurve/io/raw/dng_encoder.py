"""Writing sensor data as a DNG that raw developers treat as they would the original."""

import struct
from contextlib import suppress
from typing import BinaryIO

import numpy as np
from tifffile import PHOTOMETRIC, TIFF

from noisecurve._common.types import Array
from noisecurve.image import Image
from noisecurve.io import exif, exif_encoder, originals, tiff_tags
from noisecurve.io.raw import dng_copy, dng_fields, libraw
from noisecurve.io.raw.dng_fields import fractions
from noisecurve.io.raw.dng_header import DEFAULT_SCALE, PLACED_TAGS
from noisecurve.io.stacks import Stack
from noisecurve.io.tiff import container, original, samples
from noisecurve.io.tiff.directory import (
    BYTE,
    EXIF,
    LONG,
    RATIONAL,
    SHORT,
    SIGNED_RATIONAL,
    TEXT,
    Directory,
)

_PLANE_COLOUR, _AS_SHOT_NEUTRAL, _ILLUMINANT = 50710, 50728, 50778
_D65, _EXIF_PATTERN = 21, 41730
_SRGB_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)


def encode(file: BinaryIO, stack: Stack) -> list[str]:
    """Returns the names of what the original had and the new file lacks.

    The original's NoiseProfile is left out: it would not describe pixels that were denoised.
    """
    image = stack.pages[0]
    origin = originals.unchanged(image, "dng")
    if origin and originals.is_whole(stack.pages):
        dropped = dng_copy.encode(file, image, origin)
        if dropped is not None:
            return dropped
    directory = new_directory(image, _shot(image))
    container.write(file, [directory])
    return originals.contents(image, kept=directory.codes())


def new_directory(image: Image, directory: Directory, compress: bool = True) -> Directory:
    """Puts a mosaic, a monochrome image or linear RGB into `directory`, with how to render it."""
    colours, known = _colours(image), image.embedded
    camera = " ".join(filter(None, map(image.metadata.get, ("make", "model")))) or "noisecurve"
    directory.set(original.SUBFILE_TYPE, LONG, 0)
    directory.set(original.SOFTWARE, TEXT, "noisecurve")
    directory.set(tiff_tags.DNG_VERSION, BYTE, (1, 4, 0, 0))
    directory.set(dng_fields.BACKWARD_VERSION, BYTE, (1, 3, 0, 0))
    directory.set(tiff_tags.UNIQUE_MODEL, TEXT, camera)
    photometric = PHOTOMETRIC.LINEAR_RAW if image.cfa is None else PHOTOMETRIC.CFA
    directory.set(samples.PHOTOMETRIC, SHORT, photometric)
    if image.cfa is not None:
        directory.set(_PLANE_COLOUR, BYTE, list(map(tiff_tags.colour_code, colours)))
    exif_encoder.update(directory, image)
    dng_fields.state_levels(directory, image)
    if known.pixel_aspect:
        scale = max(known.pixel_aspect, 1), max(1 / known.pixel_aspect, 1)
        directory.set(DEFAULT_SCALE, RATIONAL, fractions(scale))
    for code, kind, _, values in known.dng or ():
        directory.set(code, TIFF.DATA_DTYPES.get(kind, kind), values)
    if known.origin and known.origin.shape != image.pixels.shape:
        directory.remove(PLACED_TAGS)
    if colours and not known.dng:
        _state_colours(directory, image, colours)
    dng_fields.store_pixels(directory, directory, image.pixels, compress)
    return directory


def _shot(image: Image) -> Directory:
    """The original's EXIF, GPS position, author and the like, if it is laid out as TIFF."""
    origin = originals.unchanged(image, "raw") or originals.unchanged(image, "dng")
    if origin is not None:
        with suppress(struct.error), original.opened(origin.path) as source:
            if source.is_tiff:
                directory = original.descriptive(source.directory(source.first))
                # Converters would take the levels and borders in there for those of this file.
                for settings in directory.children.get(EXIF, ()):
                    settings.remove([exif.NOTES, _EXIF_PATTERN])
                return directory
    return Directory()


def _colours(image: Image) -> str:
    """The colour planes, in the order that the matrices have them."""
    if image.cfa is None:
        return "RGB" if image.pixels.ndim == 3 else ""
    present = {name[0] for name in image.channels}
    order = image.embedded.colours or ""
    order = order if present <= set(order) else tiff_tags.CFA_COLOURS + "E"
    return "".join(colour for colour in dict.fromkeys(order) if colour in present)


def _state_colours(directory: Directory, image: Image, colours: str) -> None:
    count, matrix = len(colours), _xyz_to_camera(image, colours)
    directory.set(tiff_tags.COLOUR_MATRIX, SIGNED_RATIONAL, fractions(matrix))
    directory.set(_ILLUMINANT, SHORT, _D65)
    balance = image.embedded.white_balance
    if balance is not None and len(balance := balance[:count]) == count and (balance > 0).all():
        directory.set(_AS_SHOT_NEUTRAL, RATIONAL, fractions(balance.min() / balance))


def _xyz_to_camera(image: Image, colours: str) -> Array:
    """The camera's matrix; where none is known, that of a sensor which sees sRGB."""
    count, known = len(colours), image.embedded
    if known.xyz_to_camera is not None and known.xyz_to_camera[:count].any():
        return known.xyz_to_camera[:count]
    passed = {"C": "GB", "E": "GB", "M": "RB", "Y": "RG", "W": "RGB"}
    response = np.array([[band in passed.get(name, name) for band in "RGB"] for name in colours])
    if known.camera_to_srgb is not None and known.camera_to_srgb[:, :count].any():
        response = np.linalg.pinv(known.camera_to_srgb[:, :count])
    elif colours == "RGB" and (origin := originals.unchanged(image, "raw")):
        matrix = libraw.applied_matrix(origin.path)
        response = response if matrix is None else np.linalg.pinv(matrix)
    daylight = np.zeros(0) if known.daylight_balance is None else known.daylight_balance[:count]
    if len(daylight) == count and (daylight > 0).all():
        response = response / daylight[:, np.newaxis]
    return response @ np.linalg.inv(_SRGB_TO_XYZ)
