"""What LibRaw's Python binding does not tell about a raw: its camera, and its NoiseProfile."""

import struct
from typing import Any, BinaryIO

import numpy as np
import tifffile

from noisecurve.errors import InputError
from noisecurve.io import exif, tiff_tags
from noisecurve.io.request import Request

_HEAD_BYTES = 1 << 18
_TIFF_MAGIC = {b"II": b"II*\0", b"MM": b"MM\0*"}
# Labels after which a block laid out as TIFF starts: Canon CR3, Fujifilm's preview, Minolta.
_TIFF_LABELS = {b"CMT1": 4, b"Exif\0\0": 6, b"\0TTW": 8}
_CIFF_NAMES, _CIFF_HEAPS = 0x080A, (0x28, 0x30)


def from_header(request: Request) -> dict[str, Any]:
    """The metadata. Raises if the header shows the file to be truncated or too large."""
    with open(request.path, "rb") as file:
        head = file.read(_HEAD_BYTES)
        if head[:4] in _TIFF_MAGIC.values() and head[8:10] != b"CR":
            return _from_tiff(request)
        if head[6:14] == b"HEAPCCDR":
            return _from_ciff(file, int.from_bytes(head[2:6], "little"), request.file_size)
    if head[:2] in _TIFF_MAGIC:
        # Olympus and Panasonic change only the magic number.
        return exif.metadata(exif.tags_of(_TIFF_MAGIC[head[:2]] + head[4:]))
    for label, skip in _TIFF_LABELS.items():
        if label in head:
            return exif.metadata(exif.tags_of(head[head.index(label) + skip :]))
    return {}


def _from_tiff(request: Request) -> dict[str, Any]:
    with tifffile.TiffFile(request.path) as file:
        first = file.pages.first
        metadata = exif.metadata(tiff_tags.camera_tags(first))
        sensor = tiff_tags.sensor_directory(file)
        if sensor is None:
            return metadata
        request.check_size(sensor.imagelength, sensor.imagewidth)
        # The makers' own formats are loose about byte counts.
        if tiff_tags.DNG_VERSION in first.tags:
            tiff_tags.check_pixels(sensor, request)
        profile = sensor.tags.valueof(tiff_tags.NOISE_PROFILE)
        profile = first.tags.valueof(tiff_tags.NOISE_PROFILE) if profile is None else profile
        if profile is not None and np.isfinite(profile).all():
            metadata["noise_profile"] = np.ravel(profile).astype(float).tolist()
        return metadata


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
