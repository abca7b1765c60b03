"""The raws that are laid out as TIFF: DNG, NEF and most others."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.errors import InputError
from noisecurve.image import Image, override
from noisecurve.image.embedded import Origin
from noisecurve.io import exif, tiff_tags
from noisecurve.io.no_data import with_no_data
from noisecurve.io.raw import dng_bayer, dng_fields, dng_frame, libraw, opcodes
from noisecurve.io.raw.dng_header import LINEARISATION, DngHeader
from noisecurve.io.request import Request
from noisecurve.warning_codes import make_warning

# None, lossless JPEG, Deflate, lossy JPEG and JPEG XL.
_DNG_COMPRESSIONS, _VC5 = (1, 7, 8, 34892, 52546), 9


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
    if sensor.compression not in _DNG_COMPRESSIONS:
        kind = (
            "GoPro's GPR" if sensor.compression == _VC5 else f"DNG compression {sensor.compression}"
        )
        raise InputError(f"{kind} is not supported: convert the file with Adobe DNG Converter")
    header = DngHeader(first, sensor)
    stated |= header.metadata()
    if header.is_beyond_libraw:
        image = _completed(dng_frame.read(header, request.threads), header, header.origin)
        return replace(image, metadata={**image.metadata, **stated})
    return libraw.decoded(request, stated, partial(_dng, header, request.threads))


def _dng(header: DngHeader, threads: int, opened: Any) -> Image:
    sizes = opened.sizes
    image = dng_bayer.read(header, sizes, threads) or libraw.unpacked(opened)
    return _completed(image, header, (sizes.top_margin, sizes.left_margin))


def _completed(image: Image, header: DngHeader, corner: tuple[int, int]) -> Image:
    """With what the tags add. The image starts at `corner` of the frame, which LibRaw may put a
    pixel later than the file does."""
    shift = corner[0] - header.origin[0], corner[1] - header.origin[1]
    if (black := header.black()) is not None:
        black = np.roll(black, np.negative(shift), (0, 1))
        image = override(image, black_level=_by_channel(black, image))
    image = _without_deltas(_with_bad_pixels_masked(image, header), header, corner)
    maps, others = header.corrections(shift)
    embedded = replace(
        image.embedded,
        dng=header.rendering_tags(aligned=not any(shift)),
        gain_maps=tuple(maps) or None,
        corrections=tuple(others) or None,
        pixel_aspect=header.pixel_aspect(),
        origin=Origin("dng", corner=corner, levels=dng_fields.levels_of(image)),
    )
    warnings = (make_warning("lossy-raw"),) if header.lossy else ()
    return replace(image, warnings=warnings, embedded=embedded)


def _with_bad_pixels_masked(image: Image, header: DngHeader) -> Image:
    """A converter finds them by their value, which denoising must leave."""
    for opcode in header.opcode_list(opcodes.AS_STORED):
        if opcode.code == opcodes.BAD_VALUE and LINEARISATION not in header.tags:
            return with_no_data(image, int.from_bytes(opcode.body[:4]))
    return image


def _without_deltas(image: Image, header: DngHeader, corner: tuple[int, int]) -> Image:
    """Takes out the black level's known steps between rows and columns, which are not noise."""
    deltas = header.black_deltas(corner, image.pixels.shape)
    if deltas is None:
        return image
    pixels = dng_fields.shifted(image.pixels, -deltas, image)
    if image.pixels.dtype.kind == "u" and np.array_equal(
        whole := dng_fields.counts(pixels), pixels
    ):
        pixels = whole
    return replace(image, pixels=pixels)


def _by_channel(black: Floats, image: Image) -> list[float]:
    """The mean of a black pattern over the sites of each channel."""
    if image.cfa is None:
        return black.mean(axis=(0, 1)).tolist()
    period, black_period = image.cfa.shape, black.shape[:2]
    rows, cols = np.indices(tuple(np.lcm(period, black_period)))
    names = image.cfa[rows % period[0], cols % period[1]]
    levels = black[rows % black_period[0], cols % black_period[1], 0]
    return [float(levels[names == name].mean()) for name in image.channels]
