"""JPEG, through libjpeg-turbo: baseline, progressive, 12-bit and lossless."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import imagecodecs

from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.io.pictures.picture import CMYK, picture
from noisecurve.io.request import Pages, Request

_APP1, _APP2, _START_OF_SCAN = 0xE1, 0xE2, 0xDA
_LOSSLESS_FRAME = 0xC3
_HUFFMAN_FRAMES = (0xC0, 0xC1, 0xC2, _LOSSLESS_FRAME)
_ARITHMETIC_FRAMES = (0xC9, 0xCA, 0xCB)
_END_OF_IMAGE = b"\xff\xd9"
_EXIF, _ICC = b"Exif\0\0", b"ICC_PROFILE\0"
# Huffman codes spend at least a bit on each 8 x 8 block.
_MOST_PIXELS_PER_BYTE = 8 * 64


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    data = Path(request.path).read_bytes()
    segments, scan = _segments(data)
    frames = [item for item in segments if item[0] in _HUFFMAN_FRAMES + _ARITHMETIC_FRAMES]
    if not frames:
        raise InputError("the file is damaged: the JPEG has no frame header")
    marker, header = frames[0]
    bits, height, width = struct.unpack_from(">BHH", header)
    request.check_size(height, width)
    # The decoder would fill in what is missing with grey, and say nothing.
    if marker in _HUFFMAN_FRAMES:
        request.check_length(scan + height * width // _MOST_PIXELS_PER_BYTE)
    if data.rfind(_END_OF_IMAGE, scan) < 0:
        raise InputError("the file is truncated: the JPEG has no end")
    yield [partial(_decoded, data, segments, bits)]


def lossless_bits(head: bytes) -> int:
    """The precision of a lossless JPEG that starts so; 0 for any other."""
    return next((body[0] for marker, body in _segments(head)[0] if marker == _LOSSLESS_FRAME), 0)


def _segments(data: bytes) -> tuple[list[tuple[int, bytes]], int]:
    """The marker and content of each segment before the first scan, and where that starts."""
    segments: list[tuple[int, bytes]] = []
    position = 2
    while 0 <= (position := data.find(b"\xff", position)) <= len(data) - 4:
        marker, length = struct.unpack_from(">xBH", data, position)
        if marker == _START_OF_SCAN:
            return segments, position
        if marker in (0x00, 0xFF):
            position += 1
        else:
            segments.append((marker, data[position + 4 : position + 2 + length]))
            position += 2 + length
    raise InputError("the file is truncated: the JPEG ends before its pixels")


def _payloads(segments: list[tuple[int, bytes]], marker: int, label: bytes) -> list[bytes]:
    return [
        body[len(label) :] for kind, body in segments if kind == marker and body.startswith(label)
    ]


def _decoded(data: bytes, segments: list[tuple[int, bytes]], bits: int) -> Image:
    samples = imagecodecs.jpeg8_decode(data)
    largest = 2**bits - 1
    inks = samples.ndim == 3 and samples.shape[2] == len(CMYK)
    return picture(
        largest - samples if inks else samples,  # JPEG stores inks inverted.
        "jpeg",
        channels=CMYK if inks else None,
        largest=largest,
        exif=next(iter(_payloads(segments, _APP1, _EXIF)), None),
        icc=b"".join(part[2:] for part in sorted(_payloads(segments, _APP2, _ICC))),
    )
