"""A DNG by its tags alone, for the kinds that LibRaw cannot decode or would round: JPEG XL and
floating point."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.image import Image, from_array, override
from noisecurve.image.embedded import Embedded
from noisecurve.io import exif, tiff_tags
from noisecurve.io.raw import opcodes
from noisecurve.io.raw.dng_header import LINEARISATION, DngHeader

_INTERLEAVING = (50975, 52547)  # of rows, of columns
_WHITE = 65535


def whole(header: DngHeader, threads: int) -> Array:
    """The linear values of the frame, with its masked border."""
    sensor = header.sensor
    frame = sensor.asarray(maxworkers=tiff_tags.workers(sensor, threads))
    frame = np.moveaxis(frame, 0, -1) if sensor.axes == "SYX" else frame
    for axis, code in enumerate(_INTERLEAVING):
        if (fields := sensor.tags.valueof(code, 1)) > 1:
            # All of the first field is stored before any of the second.
            places = np.argsort(np.arange(frame.shape[axis]) % fields, kind="stable")
            frame = frame.take(np.argsort(places), axis)
    if frame.dtype.kind == "f":
        return frame
    table = header.numbers(LINEARISATION).astype(np.uint16)
    return table.take(frame, mode="clip") if len(table) else frame.astype(np.uint16, copy=False)


def read(header: DngHeader, threads: int) -> Image:
    """The active area, with its pattern and white level."""
    sensor, (top, left), (height, width) = header.sensor, header.origin, header.active_shape()
    pixels = whole(header, threads)[top : top + height, left : left + width]
    white = 1.0 if pixels.dtype.kind == "f" else 2**sensor.bitspersample - 1
    white = min(header.numbers(tiff_tags.WHITE_LEVEL), default=white)
    if header.mapped:
        pixels, white = _mapped(pixels, header, white), _WHITE
    image = from_array(pixels, channel_axis=2 if pixels.ndim == 3 else None)
    image = override(image, cfa=tiff_tags.cfa(sensor), black_level=0, white_level=white)
    depth = pixels.dtype.kind == "u" and int(white).bit_length()
    shot = exif.shot(tiff_tags.camera_tags(header.first))
    metadata = exif.known(format="raw", bit_depth=depth)
    return replace(image, metadata=metadata, embedded=Embedded(shot=shot))


def _mapped(codes: Array, header: DngHeader, white: float) -> Array:
    """A lossy DNG's values, through the curves that make them linear again."""
    stated = header.stated_black()
    black = 0 if stated is None else stated.mean(axis=(0, 1))
    if np.any(white <= black):
        raise InputError("the raw is damaged: its black level is not below its white level")
    values = np.clip((np.atleast_3d(codes) - black) / (white - black), 0, 1).astype(np.float32)
    for area, coefficients in map(opcodes.polynomial, header.polynomials()):
        part = area.view(values)[0]
        part[...] = np.clip(polyval(part, coefficients.astype(np.float32)), 0, 1)
    return np.rint(_WHITE * values).astype(np.uint16).reshape(codes.shape)
