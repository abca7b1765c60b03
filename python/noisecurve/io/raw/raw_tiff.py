"""The raws that are laid out as TIFF: DNG, NEF and most others."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.image import Image, override
from noisecurve.io import exif, tiff_tags
from noisecurve.io.raw import dng_bayer, libraw
from noisecurve.io.raw.dng_header import DngHeader
from noisecurve.io.request import Request
from noisecurve.warning_codes import make_warning


def is_raw(file: Any, request: Request) -> bool:
    """Developed images keep the camera's name, and LibRaw takes some of those for mosaics."""
    first = file.pages.first
    if tiff_tags.DNG_VERSION in first.tags:
        return True
    size = libraw.sensor_pixels(request.path)
    if tiff_tags.sensor_directory(file) is not None:
        return size > 0 or first.photometric not in tiff_tags.SENSOR_DATA
    return size > 2 * first.imagelength * first.imagewidth


def decoded(file: Any, request: Request) -> Image:
    first, sensor = file.pages.first, tiff_tags.sensor_directory(file)
    stated = exif.metadata(tiff_tags.camera_tags(first))
    if sensor is None or tiff_tags.DNG_VERSION not in first.tags:
        # Other makers are loose about byte counts, so LibRaw alone judges their files.
        if sensor is not None and re.search("nikon|kodak", stated.get("make", ""), re.I):
            request.check_length(sensor.dataoffsets[-1] + sensor.databytecounts[-1])
        return libraw.decoded(request, stated)
    request.check_size(sensor.imagelength, sensor.imagewidth)
    tiff_tags.check_pixels(sensor, request)
    header = DngHeader(first, sensor)
    return libraw.decoded(
        request, stated | header.metadata(), partial(_dng, header, request.threads)
    )


def _dng(header: DngHeader, threads: int, opened: Any) -> Image:
    sensor = header.sensor
    image = dng_bayer.read(header, opened.sizes, threads) or libraw.unpacked(opened)
    if sensor.dtype is not None and sensor.dtype.kind == "f":
        # LibRaw has rescaled and rounded these.
        frame = sensor.asarray(maxworkers=tiff_tags.workers(sensor, threads))
        image = replace(image, pixels=tiff_tags.visible(frame, opened.sizes))
        white = min(header.numbers(tiff_tags.WHITE_LEVEL), default=1.0)
        image = override(image, black_level=0, white_level=white)
    if (black := header.black()) is not None:
        # LibRaw may start the visible area a pixel later than the file does.
        shift = np.subtract(header.origin, (opened.sizes.top_margin, opened.sizes.left_margin))
        image = override(image, black_level=_by_channel(np.roll(black, shift, (0, 1)), image))
    return replace(
        image,
        warnings=(make_warning("lossy-raw"),) if header.lossy else (),
        embedded=replace(image.embedded, dng=header.rendering_tags()),
    )


def _by_channel(black: Floats, image: Image) -> list[float]:
    """The mean of a black pattern over the sites of each channel."""
    if image.cfa is None:
        return black.mean(axis=(0, 1)).tolist()
    period, black_period = image.cfa.shape, black.shape[:2]
    rows, cols = np.indices(tuple(np.lcm(period, black_period)))
    names = image.cfa[rows % period[0], cols % period[1]]
    levels = black[rows % black_period[0], cols % black_period[1], 0]
    return [float(levels[names == name].mean()) for name in image.channels]
