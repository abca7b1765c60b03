"""What LibRaw's Python binding does not tell about a raw: its camera, and a DNG's own tags."""

import re
import struct
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
import tifffile

from noisecurve._types import Array, Floats
from noisecurve.errors import InputError
from noisecurve.io import exif, tiff_tags
from noisecurve.io.request import Request

_HEAD_BYTES = 1 << 18
# Labels after which a block laid out as TIFF starts: Canon CR3, Fujifilm's preview, Minolta.
_TIFF_LABELS = {b"CMT1": 4, b"Exif\0\0": 6, b"\0TTW": 8}
_CIFF_NAMES, _CIFF_HEAPS = 0x080A, (0x28, 0x30)
# How a DNG is to be rendered: calibration, white balance, exposure, crop and the camera's profile.
_RENDERING_TAGS = (
    *(tiff_tags.UNIQUE_MODEL, *range(50718, 50731), 50778, 50779, 50931, 50932),
    *(*range(50936, 50943), 50964, 50965, 50981, 50982, 51107, 51108, 51109, 51110),
)
# Shading and lens corrections. In a lossy DNG they also linearise, which LibRaw has done already.
_OPCODE_TAGS, _LOSSY = (51009, 51022), 34892
_MAP_POLYNOMIAL = 8
_BLACK_DELTAS = (50715, 50716)


@dataclass(frozen=True)
class Header:
    """For a DNG, `black` is its (rows, columns, samples) pattern, which starts at `origin`.

    `floats` is the whole frame of a floating-point DNG, which LibRaw would rescale and round.
    """

    metadata: dict[str, Any]
    rendering_tags: tuple[tuple[Any, ...], ...] = ()
    black: Floats | None = None
    origin: tuple[int, int] = (0, 0)
    lossy: bool = False
    floats: Array | None = None
    float_white: float = 1.0


def read_header(request: Request) -> Header:
    """Raises if the header shows the file to be truncated or too large."""
    with open(request.path, "rb") as file:
        head = file.read(_HEAD_BYTES)
        if head.startswith((b"II*", b"II+", b"MM\0*", b"MM\0+")) and head[8:10] != b"CR":
            return _from_tiff(request)
        if head[6:14] == b"HEAPCCDR":
            return Header(_from_ciff(file, int.from_bytes(head[2:6], "little"), request.file_size))
    if head.startswith((b"II", b"MM")):
        # Olympus and Panasonic change only the magic number.
        return Header(exif.metadata(exif.tags_of(head)))
    for label, skip in _TIFF_LABELS.items():
        if label in head:
            return Header(exif.metadata(exif.tags_of(head[head.index(label) + skip :])))
    return Header({})


def _from_tiff(request: Request) -> Header:
    with tifffile.TiffFile(request.path) as file:
        first = file.pages.first
        metadata = exif.metadata(tiff_tags.camera_tags(first))
        sensor = tiff_tags.sensor_directory(file)
        if sensor is None or tiff_tags.DNG_VERSION not in first.tags:
            # Other makers are loose about byte counts, so LibRaw alone judges their files.
            if sensor is not None and re.search("nikon|kodak", metadata.get("make", ""), re.I):
                request.check_length(sensor.dataoffsets[-1] + sensor.databytecounts[-1])
            return Header(metadata)
        request.check_size(sensor.imagelength, sensor.imagewidth)
        tiff_tags.check_pixels(sensor, request)
        tags = {tag.code: tag for page in (first, sensor) for tag in page.tags}
        profile = _numbers(tags.get(tiff_tags.NOISE_PROFILE))
        if profile.size and np.isfinite(profile).all():
            metadata["noise_profile"] = profile.tolist()
        lossy = sensor.compression == _LOSSY
        codes = _RENDERING_TAGS if lossy else _RENDERING_TAGS + _OPCODE_TAGS
        rendering = tuple(_copied(tags[code]) for code in codes if code in tags)
        top, left = sensor.tags.valueof(tiff_tags.ACTIVE_AREA, (0, 0))[:2]
        black = _black(sensor)
        if lossy and black is not None and _OPCODE_TAGS[0] in tags:
            black = _linearised(black, _copied(tags[_OPCODE_TAGS[0]])[3])
        header = Header(metadata, rendering, black, (top, left), lossy)
        if sensor.dtype is None or sensor.dtype.kind != "f":
            return header
        white = min(_numbers(tags.get(tiff_tags.WHITE_LEVEL)), default=1.0)
        return replace(header, floats=sensor.asarray(), float_white=white)


def _linearised(black: Floats, opcodes: bytes) -> Floats:
    """LibRaw maps a lossy DNG's 8-bit codes to 16 bits, but leaves the black level a code."""
    black, position = black.copy(), 4
    while position < len(opcodes):
        code, length = struct.unpack_from(">I8xI", opcodes, position)
        if code == _MAP_POLYNOMIAL:
            plane, degree = struct.unpack_from(">16xI12xI", opcodes, position + 16)
            coefficients = np.frombuffer(opcodes, ">f8", degree + 1, position + 52)
            black[..., plane] = 65535 * np.polyval(coefficients[::-1], black[..., plane] / 255)
        position += 16 + length
    return black


def _black(sensor: Any) -> Floats | None:
    """rawpy rounds black levels, and reduces a pattern larger than 2 x 2 to its minimum."""
    levels = _numbers(sensor.tags.get(tiff_tags.BLACK_LEVEL))
    shape = (*sensor.tags.valueof(tiff_tags.BLACK_SHAPE, (1, 1)), sensor.samplesperpixel)
    if levels.size != np.prod(shape) or not np.isfinite(levels).all():
        return None
    deltas = [_numbers(sensor.tags[code]).mean() for code in _BLACK_DELTAS if code in sensor.tags]
    return levels.reshape(shape) + sum(deltas)


def _numbers(tag: Any) -> Floats:
    if tag is None:
        return np.empty(0)
    value = _copied(tag)[3]
    values = np.ravel(list(value) if isinstance(value, bytes) else value).astype(float)
    if tag.dtype in (tifffile.DATATYPE.RATIONAL, tifffile.DATATYPE.SRATIONAL):
        return values[::2] / np.where(values[1::2], values[1::2], np.nan)
    return values


def _copied(tag: Any) -> tuple[Any, ...]:
    """A tag as tifffile writes them, free of the file's byte order."""
    code, dtype, count, content, _ = tag.astuple()
    sample = tag.dataformat[-1]
    if sample in "sB":
        return code, dtype, count, content
    return code, dtype, count, np.frombuffer(content, tag.parent.byteorder + sample).tolist()


def _from_ciff(file: BinaryIO, start: int, end: int) -> dict[str, Any]:
    """Canon's CRW is a tree of heaps, each ending with the place of its table."""
    heaps, seen = [(start, end)], 0
    while heaps and (seen := seen + 1) < 64:
        start, end = heaps.pop()
        file.seek(end - 4)
        table = start + int.from_bytes(file.read(4), "little")
        if table >= end:
            raise InputError("the raw is truncated or damaged")
        file.seek(table)
        count = int.from_bytes(file.read(2), "little")
        for code, length, offset in struct.iter_unpack("<HII", file.read(10 * count)):
            if code >> 8 in _CIFF_HEAPS:
                heaps.append((start + offset, start + offset + length))
            elif code == _CIFF_NAMES:
                file.seek(start + offset)
                make, _, model = file.read(min(length, 256)).partition(b"\0")
                return exif.known(make=exif.text(make), model=exif.text(model))
    return {}
