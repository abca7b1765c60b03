"""One function per output format, under its name. `write` has checked that the image fits it."""

import struct
import zlib
from typing import BinaryIO

import imagecodecs
import numpy as np
import PIL.Image
import tifffile

from noisecurve._common.types import Array
from noisecurve.image import Image
from noisecurve.io import exif_encoder, tiff_tags
from noisecurve.io.pictures.picture import CMYK
from noisecurve.io.scientific.fits import astropy_fits, state_pattern

_PNG_HEADER_END = 33
_LARGEST_JPEG_SEGMENT = 65533
# Where an ICC profile names the colour space that it is for.
_PROFILE_SPACE = slice(16, 20)
_PHOTOMETRIC = {tuple("RGB"): "rgb", CMYK: "separated", tuple("Lab"): "icclab"}
# Cards that describe the stored values, which Astropy writes anew.
_STALE_CARDS = ("BZERO", "BSCALE", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def png(file: BinaryIO, image: Image) -> None:
    data = bytes(imagecodecs.png_encode(_samples(image), level=3))
    icc = _profile(image)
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
        icc_profile=_profile(image),
    )


def webp(file: BinaryIO, image: Image) -> None:
    icc = _profile(image) if image.pixels.ndim == 3 else b""  # WebP has no grey.
    _pillow(image).save(
        file,
        "WEBP",
        lossless=True,
        exact=True,
        method=2,
        exif=exif_encoder.block(image),
        icc_profile=icc,
    )


def tiff(file: BinaryIO, image: Image) -> None:
    samples = _samples(image)
    photometric = _PHOTOMETRIC.get(image.channels if image.cfa is None else (), "minisblack")
    extras = ["unspecified"] * (samples.shape[2] - 1) if samples.ndim == 3 else []
    if photometric != "minisblack":
        extras = extras[len(image.channels) - 1 :]
    if image.alpha is not None:
        extras[-1] = "assocalpha" if image.embedded.premultiplied else "unassalpha"
    tifffile.imwrite(
        file,
        samples,
        photometric=photometric,
        planarconfig="contig" if samples.ndim == 3 else None,
        extrasamples=extras or None,
        compression="zlib",
        compressionargs={"level": 1},
        predictor=samples.dtype.kind == "u" and samples.itemsize <= 2,
        iccprofile=_profile(image) or None,
        bigtiff=samples.nbytes > 2**31,
        metadata=None,
        software="noisecurve",
        extratags=[*exif_encoder.extratags(image), *tiff_tags.cfa_tags(image.cfa)],
        **(image.embedded.resolution or {}),
    )


def pnm(file: BinaryIO, image: Image) -> None:
    pixels = image.pixels
    largest = np.iinfo(pixels.dtype).max
    if image.white_level and (white := int(max(image.white_level))) >= pixels.max():
        largest = min(largest, max(white, 1))
    height, width = pixels.shape[:2]
    header = f"P{5 if pixels.ndim == 2 else 6}\n{width} {height}\n{largest}\n".encode()
    file.write(header + pixels.astype("u1" if largest < 256 else ">u2").tobytes())


def npy(file: BinaryIO, image: Image) -> None:
    np.save(file, _samples(image))


def fits(file: BinaryIO, image: Image) -> None:
    astropy = astropy_fits()
    original = image.embedded.fits or astropy.Header()
    header = original.copy(strip=True)
    for name in _STALE_CARDS:
        header.remove(name, ignore_missing=True)
    if image.cfa is not None:
        state_pattern(header, image.cfa, len(image.pixels))
    pixels = image.pixels if image.pixels.ndim == 2 else np.moveaxis(image.pixels, 2, 0)
    pixels = pixels.astype(np.float32) if pixels.dtype == np.float16 else pixels
    unit = astropy.PrimaryHDU(pixels, header)
    if "BLANK" in original and pixels.dtype.kind in "iu":
        unit.header["BLANK"] = original["BLANK"]
    unit.writeto(file, output_verify="silentfix+ignore")


def _profile(image: Image) -> bytes:
    """The ICC profile, unless it is for other channels: a palette may have turned out grey."""
    profile = image.embedded.icc or b""
    return b"" if image.pixels.ndim == 2 and profile[_PROFILE_SPACE] == b"RGB " else profile


def _samples(image: Image) -> Array:
    pixels = image.pixels if image.alpha is None else np.dstack([image.pixels, image.alpha])
    return np.ascontiguousarray(pixels, image.pixels.dtype.newbyteorder("="))


def _pillow(image: Image) -> PIL.Image.Image:
    samples = _samples(image)
    if image.channels == CMYK:
        return PIL.Image.frombytes("CMYK", samples.shape[1::-1], samples.tobytes())
    return PIL.Image.fromarray(samples)
