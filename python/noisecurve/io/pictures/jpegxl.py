"""JPEG XL, through libjxl. imagecodecs gives only the pixels, so the header is read here."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import imagecodecs
import numpy as np

from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.io.pictures.picture import picture, with_colour_codes
from noisecurve.io.request import Pages, Request

_SIGNATURE, _HEADER_BYTES = b"\xff\x0a", 1024
_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
# A field has two bits that choose among four forms: (a constant, the bits of a number to add).
_SIDE = ((1, 9), (1, 13), (1, 18), (1, 30))
_PREVIEW_SIDES = (((1, 6), (65, 8), (321, 10), (1345, 12)), ((16, 0), (32, 0), (1, 5), (33, 9)))
_ANIMATION = (
    ((100, 0), (1000, 0), (1, 10), (1, 30)),
    ((1, 0), (1001, 0), (1, 8), (1, 10)),
    ((0, 0), (0, 3), (0, 16), (0, 32)),
)
_DEPTHS = (((8, 0), (10, 0), (12, 0), (1, 6)), ((32, 0), (16, 0), (24, 0), (1, 6)))
_EXTRA_COUNT, _ENUM = ((0, 0), (1, 0), (2, 4), (1, 12)), ((0, 0), (1, 0), (2, 4), (18, 6))
_SHIFT, _NAME_LENGTH = ((0, 0), (3, 0), (4, 0), (1, 3)), ((0, 0), (0, 4), (16, 5), (48, 10))
_MOSAIC_INDEX = ((1, 0), (0, 2), (3, 4), (19, 8))
_ALPHA, _SPOT_COLOUR, _MOSAIC = 0, 2, 5
_RGB, _GREY, _D65, _CUSTOM, _P3, _DISPLAY_P3 = 0, 1, 1, 2, 11, 12


class Header(NamedTuple):
    """The start of SizeHeader and ImageMetadata in ISO/IEC 18181-1."""

    height: int
    width: int
    orientation: int = 1
    animated: bool = False
    bits: int = 8
    extra_channels: int = 0
    alpha: bool = False
    colour: tuple[int, int] | None = (1, 13)  # H.273's primaries and transfer, if it has such


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    data = Path(request.path).read_bytes()
    header, exif = described(data)
    request.check_size(header.height, header.width, 1 + header.extra_channels)
    decode = cache(partial(_frames, data, header, request.threads))
    count = len(decode()) if header.animated else 1
    yield [
        partial(lambda index: _image(decode()[index], header, exif), index)
        for index in range(count)
    ]


def described(data: bytes) -> tuple[Header, bytes]:
    """A file's header, and its EXIF unless that is compressed."""
    if data.startswith(_SIGNATURE):
        return _header(data), b""
    codestream, exif = b"", b""
    for name, body in _boxes(data):
        if name in (b"jxlc", b"jxlp") and len(codestream) < _HEADER_BYTES:
            codestream += bytes(body[4 * (name == b"jxlp") :][:_HEADER_BYTES])
        elif name == b"Exif":
            exif = bytes(body[4 + int.from_bytes(body[:4]) :])
    return _header(codestream), exif


def _boxes(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position = 0
    while position + 16 <= len(data):
        length, name, long_length = struct.unpack_from(">I4sQ", data, position)
        head, length = (16, long_length) if length == 1 else (8, length or len(data) - position)
        if not head <= length <= len(data) - position:
            raise InputError("the file is truncated or damaged: a box reaches past its end")
        yield name, memoryview(data)[position + head : position + length]
        position += length


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest = int.from_bytes(data, "little")

    def take(self, count: int = 1) -> int:
        self._rest, value = divmod(self._rest, 1 << count)
        return value

    def field(self, forms: tuple[tuple[int, int], ...]) -> int:
        constant, count = forms[self.take(2)]
        return constant + self.take(count)

    def depth(self) -> int:
        bits = self.field(_DEPTHS[is_float := self.take()])
        self.take(4 * is_float)
        return bits

    def size(self) -> tuple[int, int]:
        small = self.take()
        height = 8 * (1 + self.take(5)) if small else self.field(_SIDE)
        if ratio := _RATIOS[self.take(3)]:
            return height, height * ratio[0] // ratio[1]
        return height, 8 * (1 + self.take(5)) if small else self.field(_SIDE)


def _header(codestream: bytes) -> Header:
    if not codestream.startswith(_SIGNATURE):
        raise InputError("the file is truncated or damaged: the JPEG XL has no picture")
    bits = _Bits(codestream[len(_SIGNATURE) : _HEADER_BYTES])
    header = Header(*bits.size())
    if bits.take():  # All else is the default.
        return header
    if bits.take():
        header = header._replace(orientation=1 + bits.take(3))
        if bits.take():  # a size to show it at
            bits.size()
        if bits.take():  # a preview
            bits.field(forms := _PREVIEW_SIDES[bits.take()])
            if not bits.take(3):
                bits.field(forms)
        if bits.take():
            header = header._replace(animated=True)
            for forms in _ANIMATION:
                bits.field(forms)
            bits.take()
    depth = bits.depth()
    bits.take()
    kinds = [_extra_channel(bits) for _ in range(bits.field(_EXTRA_COUNT))]
    bits.take()
    header = header._replace(bits=depth, extra_channels=len(kinds), alpha=kinds[:1] == [_ALPHA])
    return header if bits.take() else header._replace(colour=_colour_codes(bits))


def _extra_channel(bits: _Bits) -> int:
    """Its kind. The rest of its description is passed over."""
    if bits.take():
        return _ALPHA
    kind = bits.field(_ENUM)
    bits.depth()
    bits.field(_SHIFT)
    bits.take(8 * bits.field(_NAME_LENGTH) + {_ALPHA: 1, _SPOT_COLOUR: 64}.get(kind, 0))
    if kind == _MOSAIC:
        bits.field(_MOSAIC_INDEX)
    return kind


def _colour_codes(bits: _Bits) -> tuple[int, int] | None:
    has_profile, space = bits.take(), bits.field(_ENUM)
    if has_profile or space not in (_RGB, _GREY) or bits.field(_ENUM) != _D65:
        return None
    primaries = bits.field(_ENUM) if space == _RGB else 1
    if primaries == _CUSTOM or bits.take():
        return None
    return _DISPLAY_P3 if primaries == _P3 else primaries, bits.field(_ENUM)


def _frames(data: bytes, header: Header, threads: int) -> Array:
    """(frames, H, W, samples)"""
    samples = imagecodecs.jpegxl_decode(data, keeporientation=True, numthreads=threads)
    sides = header.height, header.width
    if header.extra_channels > header.alpha and samples.shape[-2:] == sides:  # They come as planes.
        return np.moveaxis(samples.reshape(-1, *samples.shape[-3:]), 1, -1)
    count = (
        1 if samples.shape[-2:] == sides and samples.shape[-3:-1] != sides else samples.shape[-1]
    )
    return samples.reshape(-1, *sides, count)


def _image(samples: Array, header: Header, exif: bytes) -> Image:
    alpha = header.alpha and samples.shape[2] in (2, 4)
    image = picture(samples, "jpegxl", alpha=alpha, largest=2**header.bits - 1, exif=exif)
    if header.colour:
        image = with_colour_codes(image, *header.colour)
    else:
        image = replace(image, embedded=replace(image.embedded, unread=("the colour profile",)))
    # The header's orientation counts, whatever the EXIF says.
    metadata = {key: value for key, value in image.metadata.items() if key != "orientation"}
    metadata |= {"orientation": header.orientation} if header.orientation > 1 else {}
    agrees = metadata.get("orientation") == image.metadata.get("orientation")
    embedded = image.embedded if agrees else replace(image.embedded, exif=None)
    return replace(image, metadata=metadata, embedded=embedded)
