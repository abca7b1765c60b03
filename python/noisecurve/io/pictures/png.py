"""PNG, through libpng: Pillow would cut 16-bit colour to 8 bits."""

import logging
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import imagecodecs

from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.io.pictures.picture import picture, without_false_colour
from noisecurve.io.request import Pages, Request

_SIGNATURE_BYTES = 8
_PALETTE = 3
_DISPLAY_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"pHYs")
_BEST_DEFLATE_RATIO = 1032
_LARGEST_PROFILE = 1 << 24

# libpng remarks on sound files, such as every interlaced one.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    data = Path(request.path).read_bytes()
    request.check_length(_SIGNATURE_BYTES + 25)
    width, height, bits, colour_type = struct.unpack_from(">IIBB", data, _SIGNATURE_BYTES + 8)
    request.check_size(height, width)
    request.check_length(height * width * bits // 8 // _BEST_DEFLATE_RATIO)
    chunks = _chunks(data)
    if b"acTL" in chunks and bits <= 8:
        from noisecurve.io.pictures import pillow

        with pillow.pages(request) as frames:
            yield frames
    else:
        yield [partial(_decoded, data, chunks, colour_type)]


def _chunks(data: bytes) -> dict[bytes, bytes]:
    """The chunks other than the pixels."""
    chunks: dict[bytes, bytes] = {}
    position = _SIGNATURE_BYTES
    while b"IEND" not in chunks:
        if position + 12 > len(data):
            raise InputError("the file is truncated: the PNG has no end")
        length, name = struct.unpack_from(">I4s", data, position)
        if name != b"IDAT":
            chunks[name] = data[position + 8 : position + 8 + length]
        position += length + 12
    return chunks


def _decoded(data: bytes, chunks: dict[bytes, bytes], colour_type: int) -> Image:
    samples = imagecodecs.png_decode(data)
    if colour_type == _PALETTE:
        samples = without_false_colour(samples)
    image = picture(
        samples,
        "png",
        alpha=samples.ndim == 3 and samples.shape[2] in (2, 4),
        exif=chunks.get(b"eXIf"),
        icc=_profile(chunks.get(b"iCCP", b"")),
    )
    display = {name: chunks[name] for name in _DISPLAY_CHUNKS if name in chunks}
    return replace(image, embedded=replace(image.embedded, png=display))


def _profile(chunk: bytes) -> bytes | None:
    try:
        return zlib.decompressobj().decompress(chunk.partition(b"\0")[2][1:], _LARGEST_PROFILE)
    except zlib.error:
        return None
