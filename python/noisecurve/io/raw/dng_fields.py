"""The pixels and levels of a DNG's sensor directory, for new files and for copies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tifffile import COMPRESSION

from noisecurve._common.types import Array
from noisecurve.image import Image
from noisecurve.io import tiff_tags
from noisecurve.io.tiff import samples
from noisecurve.io.tiff.directory import BYTE, LONG, RATIONAL, SHORT, Directory

BACKWARD_VERSION = 50707
_FLOATS_SINCE = (1, 4, 0, 0)
_DENOMINATOR, _LARGEST = 10_000, 2**31 - 1
_TILE, _TILE_STEP = 256, 16


def store_pixels(first: Directory, sensor: Directory, frame: Array, compress: bool = True) -> None:
    """Without loss: integers as lossless JPEG, floats by Deflate."""
    frame, compression = np.atleast_3d(frame), COMPRESSION.JPEG
    if frame.dtype.kind == "f":
        frame = frame.astype(np.float32) if frame.itemsize > 4 else frame
        compression = COMPRESSION.ADOBE_DEFLATE
        for code in (tiff_tags.DNG_VERSION, BACKWARD_VERSION):
            first.set(code, BYTE, max(tuple(first.numbers(code).tolist()), _FLOATS_SINCE))
    else:
        frame = frame.astype(np.uint16, copy=False)
        if first.content(tiff_tags.DNG_VERSION)[:2] == b"\1\0":  # Its JPEG was not standard.
            first.set(tiff_tags.DNG_VERSION, BYTE, (1, 1, 0, 0))
    if compress and min(frame.shape[:2]) >= _TILE_STEP:
        samples.store(sensor, frame, compression, tile=_tile(*frame.shape[:2]))
    else:
        samples.store(sensor, frame, COMPRESSION.NONE, one_strip=True)


def _tile(height: int, width: int) -> tuple[int, int]:
    """LibRaw misreads tiles that are wider than the frame, or just half as wide."""
    rows, columns = (min(_TILE, side - side % _TILE_STEP) for side in (height, width))
    return rows, columns - _TILE_STEP * (2 * columns == width)


def levels_of(image: Image) -> tuple[Any, ...]:
    """Equal for images with the same pattern and levels."""
    return image.black_level, image.white_level, image.cfa is not None and image.cfa.tolist()


def state_levels(sensor: Directory, image: Image, shift: ArrayLike = (0, 0)) -> None:
    """The pattern and levels. The image starts `shift` rows and columns into the active area."""
    blacks = np.array(image.black_level or (0.0,) * len(image.channels))
    shape = (1, 1)
    if image.cfa is not None:
        pattern = np.roll(image.cfa, np.asarray(shift), (0, 1))
        tiff_tags.state_pattern(sensor, pattern)
        if np.ptp(blacks) > 0:
            blacks, shape = blacks[list(map(image.channels.index, pattern.flat))], pattern.shape
        else:
            blacks = blacks[:1]
    sensor.set(tiff_tags.BLACK_SHAPE, SHORT, shape)
    sensor.set(tiff_tags.BLACK_LEVEL, RATIONAL, fractions(np.maximum(blacks, 0)))
    state_white(sensor, image)


def state_white(sensor: Directory, image: Image) -> None:
    dtype = image.pixels.dtype
    white = min(image.white_level or (1 if dtype.kind == "f" else np.iinfo(dtype).max,))
    count = np.atleast_3d(image.pixels).shape[2]
    sensor.set(tiff_tags.WHITE_LEVEL, LONG, [min(max(round(white), 1), _LARGEST)] * count)


def fractions(values: ArrayLike) -> list[int]:
    scaled = np.nan_to_num(np.clip(np.ravel(values) * float(_DENOMINATOR), -_LARGEST, _LARGEST))
    numerators = np.rint(scaled).astype(int).tolist()
    return [part for top in numerators for part in (top, _DENOMINATOR)]


def counts(pixels: Array) -> Array:
    if pixels.dtype.kind == "f":
        pixels = np.clip(np.rint(np.nan_to_num(pixels)), 0, 65535)
    return pixels.astype(np.uint16, copy=False)


def shifted(pixels: Array, offsets: Array, image: Image) -> Array:
    """Floats: the pixels plus `offsets`. Those that are saturated stay so."""
    saturated = pixels >= min(image.white_level or (np.inf,))
    return np.where(saturated, pixels, pixels + offsets).astype(np.float32)
