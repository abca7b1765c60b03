"""What plain TIFFs and the raws built on TIFF share: their tags, and checks for truncation."""

import logging
import operator
import struct
from contextlib import suppress
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.io import exif
from noisecurve.io.request import Request
from noisecurve.io.tiff.directory import BYTE, SHORT, Directory

CFA_SHAPE, CFA_PATTERN = 33421, 33422
DNG_VERSION, UNIQUE_MODEL, COLOUR_MATRIX, NOISE_PROFILE = 50706, 50708, 50721, 51041
BLACK_SHAPE, BLACK_LEVEL, WHITE_LEVEL, ACTIVE_AREA = 50713, 50714, 50717, 50829
SENSOR_DATA = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
CFA_COLOURS = "RGBCMYW"
# tifffile has the tags of the Exif directory by name.
_EXIF_NAMES = {
    exif.ISO: "ISOSpeedRatings",
    exif.EXPOSURE_INDEX: "RecommendedExposureIndex",
    exif.EXPOSURE_TIME: "ExposureTime",
    exif.F_NUMBER: "FNumber",
    exif.FOCAL_LENGTH: "FocalLength",
    exif.TAKEN: "DateTimeOriginal",
    exif.NOTES: "MakerNote",
}
_BEST_RATIOS = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.ADOBE_DEFLATE: 1032,
    COMPRESSION.DEFLATE: 1032,
    COMPRESSION.LZW: 4096,
}

# What matters among tifffile's remarks is raised as an error here.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def sensor_directory(file: Any) -> Any:
    """The directory with the sensor's data, or None."""
    directories = [file.pages.first]
    # In some makers' files a link to a subdirectory points to other data.
    with suppress(ValueError, IndexError, struct.error):
        directories.extend(file.pages.first.pages or ())
    found = [page for page in directories if page.photometric in SENSOR_DATA]
    return max(found, key=lambda page: (not page.is_reduced, page.size), default=None)


def camera_tags(page: Any) -> dict[int, Any]:
    """The tags that `exif` reads, from the Exif directory or else the page's own."""
    settings = page.tags.valueof(exif.EXIF_IFD)
    settings = settings if isinstance(settings, dict) else {}
    tags = {code: page.tags.valueof(code) for code in (exif.MAKE, exif.MODEL, exif.ORIENTATION)}
    tags[exif.MODEL] = tags[exif.MODEL] or page.tags.valueof(UNIQUE_MODEL)
    for code, name in _EXIF_NAMES.items():
        value = settings.get(name, page.tags.valueof(code))
        if code in exif.RATIONALS and isinstance(value, tuple) and len(value) == 2:
            value = value[1] and value[0] / value[1]
        tags[code] = value
    return tags


def visible(frame: Array, sizes: Any) -> Array:
    """A raw's frame without the border that LibRaw's `sizes` give it."""
    return frame[sizes.top_margin :, sizes.left_margin :][: sizes.height, : sizes.width]


def workers(page: Any, threads: int) -> int:
    """How many threads to decode with. tifffile would take half of the cores, whatever is asked."""
    return min(threads, len(page.dataoffsets)) if page.keyframe.maxworkers else 1


def cfa(page: Any) -> Array | None:
    shape, pattern = page.tags.valueof(CFA_SHAPE), page.tags.valueof(CFA_PATTERN)
    if shape is None or pattern is None:
        return None
    return np.reshape([CFA_COLOURS[colour] for colour in pattern], shape)


def state_pattern(directory: Directory, pattern: Array | None) -> None:
    if pattern is not None:
        directory.set(CFA_SHAPE, SHORT, pattern.shape)
        directory.set(CFA_PATTERN, BYTE, [colour_code(name) for name in pattern.flat])


def colour_code(name: str) -> int:
    return CFA_COLOURS.index(name[0].replace("E", "C"))  # TIFF has no emerald.


def check_directories(file: Any) -> None:
    """tifffile ends a stack quietly at a link that points past the end of the file."""
    handle = file.filehandle
    handle.seek(file.pages.next_page_offset)
    link = handle.read(file.tiff.offsetsize)
    if len(link) < file.tiff.offsetsize or struct.unpack(file.tiff.offsetformat, link)[0]:
        raise InputError(f"the file is truncated or damaged after page {len(file.pages)}")


def check_pixels(page: Any, request: Request) -> None:
    """tifffile fills in missing strips and tiles with zeros."""
    request.check_length(max(map(operator.add, page.dataoffsets, page.databytecounts), default=0))
    if len(page.dataoffsets) < np.prod(page.keyframe.chunked, dtype=object):
        raise InputError("the file is truncated or damaged: some of its strips are missing")
    key = page.keyframe
    if key.is_tiled:
        request.check_size(key.tilelength, key.tilewidth)
    sparse = not all(page.databytecounts)
    if key.compression in _BEST_RATIOS and not sparse and not key.is_subsampled:
        bits = key.size * int(np.min(key.bitspersample))
        request.check_length(bits // 8 // _BEST_RATIOS[key.compression])
