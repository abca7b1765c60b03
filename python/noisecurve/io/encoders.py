"""The encoders of the simpler formats. `write` has checked that the image fits."""

import struct
import zlib
from typing import BinaryIO

import imagecodecs
import numpy as np
import PIL.Image
from numpy.lib import format as npy_format

from noisecurve.image import Image
from noisecurve.io import depth, exif_encoder
from noisecurve.io.pictures.picture import CMYK, profile_of, samples_of
from noisecurve.io.stacks import Stack

_PNG_HEADER_END = 33
_LARGEST_JPEG_SEGMENT = 65533


def png(file: BinaryIO, image: Image) -> None:
    data = bytes(imagecodecs.png_encode(samples_of(image), level=3))
    icc = profile_of(image)
    chunks = {b"iCCP": icc and b"ICC\0\0" + zlib.compress(icc), b"eXIf": exif_encoder.block(image)}
    chunks |= image.embedded.png or {}
    extra = b"".join(
        struct.pack(f">I4s{len(body)}sI", len(body), name, body, zlib.crc32(name + body))
        for name, body in chunks.items()
        if body
    )
    file.write(data[:_PNG_HEADER_END] + extra + data[_PNG_HEADER_END:])


def jpeg(file: BinaryIO, image: Image, quality: int) -> None:
    block = b"Exif\0\0" + exif_encoder.block(image)
    if len(block) > _LARGEST_JPEG_SEGMENT:
        block = b"Exif\0\0" + exif_encoder.from_metadata(image)
    _pillow(image).save(
        file,
        "JPEG",
        quality=quality,
        subsampling=0,
        exif=block if len(block) > 6 else b"",
        icc_profile=profile_of(image),
    )


def webp(file: BinaryIO, image: Image) -> None:
    icc = profile_of(image) if image.pixels.ndim == 3 else b""  # WebP has no grey.
    _pillow(image).save(
        file,
        "WEBP",
        lossless=True,
        exact=True,
        method=2,
        exif=exif_encoder.block(image),
        icc_profile=icc,
    )


def pnm(file: BinaryIO, image: Image) -> None:
    pixels = image.pixels
    largest = np.iinfo(pixels.dtype).max
    white = depth.full_scale(image) or int(max(image.white_level or (largest,)))
    if white >= pixels.max():
        largest = min(largest, max(white, 1))
    height, width = pixels.shape[:2]
    header = f"P{5 if pixels.ndim == 2 else 6}\n{width} {height}\n{largest}\n".encode()
    file.write(header + pixels.astype("u1" if largest < 256 else ">u2").tobytes())


def npy(file: BinaryIO, stack: Stack) -> None:
    """A plane at a time, so that a stack is never in memory twice."""
    for index, image in enumerate(stack.planes()):
        samples = samples_of(image)
        if index == 0:
            outer = stack.shape or (len(stack.pages),) * (len(stack.pages) > 1)
            header = npy_format.header_data_from_array_1_0(samples)
            npy_format.write_array_header_1_0(file, {**header, "shape": outer + samples.shape})
        file.write(samples.data)


def _pillow(image: Image) -> PIL.Image.Image:
    samples = samples_of(image)
    if image.channels == CMYK:
        return PIL.Image.frombytes("CMYK", samples.shape[1::-1], samples.tobytes())
    return PIL.Image.fromarray(samples)
