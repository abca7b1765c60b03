"""The camera of a raw that is not laid out as TIFF. LibRaw's Python binding does not name it."""

import re
import struct
from typing import Any, BinaryIO

from noisecurve.errors import InputError
from noisecurve.io import exif
from noisecurve.io.request import Request

_HEAD_BYTES = 1 << 18
# Labels after which a block laid out as TIFF starts: Canon CR3, Fujifilm's preview, Minolta.
_TIFF_LABELS = {b"CMT1": 4, b"Exif\0\0": 6, b"\0TTW": 8}
_CIFF_NAMES, _CIFF_HEAPS = 0x080A, (0x28, 0x30)


def metadata(request: Request) -> dict[str, Any]:
    with open(request.path, "rb") as file:
        head = file.read(_HEAD_BYTES)
        if head[6:14] == b"HEAPCCDR":
            return _from_ciff(file, int.from_bytes(head[2:6], "little"), request.file_size)
    if re.search(b"IIII.waR|MMMMRaw", head[:40], re.S):
        return {"make": "Phase One", **exif.metadata(exif.tags_of(head))}
    if head.startswith((b"II", b"MM")):
        # Canon's CR2, Olympus and Panasonic change only the first bytes.
        return exif.metadata(exif.tags_of(head))
    for label, skip in _TIFF_LABELS.items():
        if label in head:
            return exif.metadata(exif.tags_of(head[head.index(label) + skip :]))
    return {}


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
