"""Camera raws, through LibRaw: the visible mosaic, with its pattern and levels."""

import ctypes
import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rawpy

from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.image import Image, from_array, override
from noisecurve.image.embedded import Embedded, Origin
from noisecurve.io import exif
from noisecurve.io.raw import raw_camera
from noisecurve.io.request import Pages, Request
from noisecurve.warning_codes import make_warning

# Every period that LibRaw knows (2, 6, 8, 16) divides this.
_PATTERN_SPAN = 48
_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
_PAUSE_SOFT = 1
_MATRIX_STEP = 7  # Of the pixels, one in so many is ample for nine numbers.


def _survive_fork() -> None:
    """rawpy brings an OpenMP runtime of its own, whose threads a forked child would wait for."""
    library = ctypes.CDLL(rawpy._rawpy.__file__)
    if hasattr(library, "__kmpc_fork_call"):
        return  # LLVM's runtime has fork handlers.
    if hasattr(library, "omp_pause_resource_all"):
        os.register_at_fork(before=partial(library.omp_pause_resource_all, _PAUSE_SOFT))
    elif hasattr(library, "omp_set_num_threads"):
        os.register_at_fork(after_in_child=partial(library.omp_set_num_threads, 1))


if hasattr(os, "register_at_fork"):
    _survive_fork()


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    yield [partial(decoded, request, raw_camera.metadata(request))]


@contextmanager
def opened(source: str | bytes) -> Iterator[Any]:
    """A raw file, from its path or its content, with the header read."""
    with rawpy.RawPy() as raw:
        if isinstance(source, str) and source.isascii():
            raw.open_file(source)
        else:
            # rawpy encodes paths as UTF-8, which not every file name is.
            content = source if isinstance(source, bytes) else Path(source).read_bytes()
            raw.open_buffer(io.BytesIO(content))
        yield raw


def sensor_pixels(path: str) -> int:
    """How many pixels LibRaw finds in a file; 0 if it is no raw."""
    try:
        with opened(path) as raw:
            return int(raw.sizes.raw_height * raw.sizes.raw_width)
    except rawpy.LibRawError:
        return 0


def applied_matrix(path: str) -> Array | None:
    """From a camera's three colours to sRGB, found by developing its raw with and without.

    rawpy does not give the matrix that LibRaw has built in for some old cameras.
    """
    linear = {"half_size": True, "gamma": (1, 1), "no_auto_bright": True, "output_bps": 16}
    with opened(path) as raw:
        own, srgb = (
            raw.postprocess(output_color=space, **linear).reshape(-1, 3)[::_MATRIX_STEP]
            for space in (rawpy.ColorSpace.raw, rawpy.ColorSpace.sRGB)
        )
    unclipped = ((srgb > 0) & (srgb < 65535)).all(axis=1)
    matrix, _, rank, _ = np.linalg.lstsq(own[unclipped], srgb[unclipped] + 0.5, rcond=None)
    return matrix.T if rank == 3 else None


def decoded(
    request: Request, stated: dict[str, Any], decode: Callable[[Any], Image] | None = None
) -> Image:
    """`stated` is the header's metadata. `decode` takes the opened file in place of `unpacked`."""
    try:
        with opened(request.path) as raw:
            request.check_size(raw.sizes.raw_height, raw.sizes.raw_width)
            image = decode(raw) if decode else _makers_own(raw, stated.get("make", ""))
            return replace(image, metadata={**_settings(raw, image), **image.metadata, **stated})
    except rawpy.LibRawUnsufficientMemoryError as error:
        raise MemoryError from error
    except rawpy.LibRawTooBigError as error:
        raise InputError("the raw is too large for LibRaw") from error
    except (rawpy.LibRawFileUnsupportedError, rawpy.NotSupportedError) as error:
        version = ".".join(map(str, rawpy.libraw_version))
        raise InputError(
            f"the raw is truncated or damaged, or of a kind that LibRaw {version} does not know"
        ) from error
    except rawpy.LibRawError as error:
        raise InputError("the raw is truncated or damaged") from error


def unpacked(raw: Any) -> Image:
    """All by LibRaw. Asking rawpy for nearly anything but the sizes would decode the pixels."""
    raw.unpack()
    image = _mosaic(raw) if raw.raw_type == rawpy.RawType.Flat else _linear(raw)
    shot = _shot(raw)
    embedded = Embedded(
        shot=exif.shot(shot),
        colours=raw.color_desc.decode(),
        white_balance=np.array(raw.camera_whitebalance),
        daylight_balance=np.array(raw.daylight_whitebalance),
        camera_to_srgb=np.array(raw.color_matrix, float),
        xyz_to_camera=np.array(raw.rgb_xyz_matrix, float),
    )
    return replace(image, metadata=exif.metadata(shot), embedded=embedded)


def _makers_own(raw: Any, make: str) -> Image:
    """A raw that is no DNG, so that LibRaw's knowledge of the camera is all there is."""
    image, sizes = unpacked(raw), raw.sizes
    if make.lower().startswith("canon"):
        # The table has the converter's range. Other makers' own levels are limits of linearity.
        own = min(filter(None, raw.camera_white_level_per_channel or ()), default=0)
        if max(image.black_level or (0,)) < own < raw.white_level:
            image = override(image, white_level=own)
    if re.match("phase one|leaf|mamiya", make, re.I) and not any(image.black_level or ()):
        image = replace(image, black_level=None, warnings=(make_warning("unknown-black"),))
    aspect = sizes.pixel_aspect if sizes.pixel_aspect != 1 else None
    embedded = replace(image.embedded, pixel_aspect=aspect, origin=Origin("raw"))
    return replace(image, embedded=embedded)


def _mosaic(raw: Any) -> Image:
    image = from_array(raw.raw_image_visible.copy())
    blacks = raw.black_level_per_channel
    if raw.num_colors == 1:
        return override(image, black_level=blacks[0], white_level=raw.white_level)
    indices = _colour_indices(raw)
    image = override(image, cfa=np.array(list(raw.color_desc.decode()))[indices])
    sites = [indices[image.cfa == name][0] for name in image.channels]
    return override(
        image, black_level=[blacks[site] for site in sites], white_level=raw.white_level
    )


def _colour_indices(raw: Any) -> Array:
    """One period of the pattern. rawpy's own `raw_pattern` is wrong for some margins."""
    top, left = raw.sizes.top_margin, raw.sizes.left_margin
    span = range(_PATTERN_SPAN)
    indices = np.array([[raw.raw_color(top + row, left + col) for col in span] for row in span])
    height, width = (
        next(step for step in range(2, _PATTERN_SPAN + 1) if (lines[step:] == lines[:-step]).all())
        for lines in (indices, indices.T)
    )
    return indices[:height, :width]


def _linear(raw: Any) -> Image:
    count = raw.num_colors
    image = from_array(raw.raw_image_visible[..., :count].copy(), channel_axis=2)
    blacks = raw.black_level_per_channel[:count]
    return override(image, black_level=blacks, white_level=raw.white_level)


def _settings(raw: Any, image: Image) -> dict[str, Any]:
    white = max(image.white_level or (0,))
    return exif.known(
        format="raw",
        bit_depth=image.pixels.dtype.kind == "u" and int(white).bit_length(),
        orientation=raw.sizes.flip in range(1, 8) and _ORIENTATION_OF_FLIP[raw.sizes.flip],
    )


def _shot(raw: Any) -> dict[int, Any]:
    """The exposure, by EXIF tag."""
    try:
        shot = raw.other
    except (AttributeError, ValueError, OverflowError, OSError):
        return {}  # An older rawpy, or a date that it cannot convert.
    return {
        exif.ISO: shot.iso_speed,
        exif.EXPOSURE_TIME: shot.shutter_speed,
        exif.F_NUMBER: shot.aperture,
        exif.FOCAL_LENGTH: shot.focal_length,
        exif.TAKEN: shot.timestamp.year > 1970 and f"{shot.timestamp:%Y:%m:%d %H:%M:%S}",
    }
