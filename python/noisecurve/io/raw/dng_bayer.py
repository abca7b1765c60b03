"""The common kind of DNG through tifffile, which is faster than LibRaw and takes several threads.

That kind is a Bayer mosaic of integers, uncompressed or in lossless JPEG. The result is LibRaw's
to the bit, and whatever is unusual or looks damaged is left to LibRaw.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from noisecurve._common.types import Array
from noisecurve.image import Image, from_array, override
from noisecurve.image.embedded import Embedded
from noisecurve.io import exif, tiff_tags
from noisecurve.io.pictures import jpeg
from noisecurve.io.raw.dng_header import CFA_LAYOUT, LINEARISATION, DngHeader

_PRIVATE_DATA = 50740
_BAYER = ("RGGB", "BGGR", "GRBG", "GBRG")
# Version 1.0 wrote differences of 16 bits in a way of its own.
_STANDARD_JPEG_SINCE = (1, 1)
_JPEG_HEAD_BYTES = 4096


def read(header: DngHeader, sizes: Any, threads: int) -> Image | None:
    """The visible mosaic with its white level. `sizes` are LibRaw's, which knows some cameras'
    borders better than their files do."""
    sensor, shot = header.sensor, tiff_tags.camera_tags(header.first)
    try:
        if not _is_common(header, shot) or sensor.shape != (sizes.raw_height, sizes.raw_width):
            return None
        codes = _codes(header, threads)
    except (ValueError, RuntimeError, TypeError, IndexError):
        return None
    if codes is None:
        return None
    white = int(header.numbers(tiff_tags.WHITE_LEVEL)[0])
    table = header.numbers(LINEARISATION).astype(np.uint16)
    pixels = tiff_tags.visible(codes, sizes)
    # libjpeg decodes damaged data in silence, and its values then drift out of range.
    if pixels.max() >= (len(table) or 2 ** white.bit_length()):
        return None
    if len(table):
        _look_up(table, pixels)
    shift = np.subtract(header.origin, (sizes.top_margin, sizes.left_margin))
    pattern = np.roll(np.asarray(tiff_tags.cfa(sensor)), shift, (0, 1))
    image = override(from_array(pixels), cfa=pattern, white_level=white)
    return replace(image, embedded=Embedded(shot=exif.shot(shot)))


def _is_common(header: DngHeader, shot: dict[int, Any]) -> bool:
    sensor, pattern = header.sensor, tiff_tags.cfa(header.sensor)
    return bool(
        (sensor.photometric, sensor.dtype) == (PHOTOMETRIC.CFA, np.uint16)
        and pattern is not None
        and pattern.shape == (2, 2)
        and "".join(pattern.flat) in _BAYER
        and sensor.tags.valueof(CFA_LAYOUT, 1) == 1
        and all(sensor.databytecounts)
        # Where the tags are silent, LibRaw may know the camera or read the maker's notes.
        and header.black() is not None
        and 0 < sensor.tags.valueof(tiff_tags.WHITE_LEVEL, 0) < 2**16
        and tiff_tags.COLOUR_MATRIX in header.tags
        and ("iso" in exif.metadata(shot) or not (shot[exif.NOTES] or _PRIVATE_DATA in header.tags))
    )


def _codes(header: DngHeader, threads: int) -> Array | None:
    """The whole frame as stored."""
    sensor, version = header.sensor, tuple(header.numbers(tiff_tags.DNG_VERSION))
    workers = tiff_tags.workers(sensor, threads)
    if sensor.compression == COMPRESSION.NONE:
        return sensor.asarray(maxworkers=workers)
    if sensor.compression != COMPRESSION.JPEG or version < _STANDARD_JPEG_SINCE:
        return None
    sensor.parent.filehandle.seek(sensor.dataoffsets[0])
    if not (bits := jpeg.lossless_bits(sensor.parent.filehandle.read(_JPEG_HEAD_BYTES))):
        return None
    codes = sensor.asarray(maxworkers=workers)
    # libjpeg fills a tile that ends early with the middle of its range.
    rows, cols = (
        np.r_[step:side:step, side] - 1
        for side, step in zip(codes.shape, sensor.chunks, strict=True)
    )
    last_pairs = codes[rows][:, [cols - 1, cols]]
    return None if (last_pairs == 2 ** (bits - 1)).all(axis=1).any() else codes


def _look_up(table: Array, pixels: Array) -> None:
    """In place and by rows, since NumPy widens the indices to 64 bits."""
    for row in pixels:
        table.take(row, out=row, mode="clip")
