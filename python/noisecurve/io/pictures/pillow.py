"""The formats that Pillow opens for us: WebP, GIF, BMP, animated PNG, JPEG 2000 and AVIF."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from noisecurve._common.types import Array
from noisecurve.image import Image
from noisecurve.image.building import from_pillow
from noisecurve.io.formats import sniff
from noisecurve.io.pictures.picture import picture, with_boxed_colour, without_false_colour
from noisecurve.io.request import Pages, Request

_PLUGINS = {
    "webp": "WebP",
    "gif": "Gif",
    "bmp": "Bmp",
    "png": "Png",
    "jpeg2000": "Jpeg2K",
    "avif": "Avif",
}
# Pillow would cut these to 8 bits.
_DEEP = ("jpeg2000", "avif")
_TWELVE_BIT = 0x20


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    kind = str(sniff(request.path))
    if kind == "webp":
        _check_webp_header(request)
    # PIL.Image.open would apply its own pixel limit, which can only be changed process-wide.
    plugin = import_module(f"PIL.{_PLUGINS[kind]}ImagePlugin")
    with getattr(plugin, f"{_PLUGINS[kind]}ImageFile")(request.path) as file:
        request.check_size(file.height, file.width)
        if kind == "bmp" and file.tile[0][0] == "raw":
            request.check_length(file.tile[0][2] + file.height * file.tile[0][3][1])
        frames = range(getattr(file, "n_frames", 1))
        if kind in _DEEP:
            request.check_size(file.height * len(frames), file.width)
            decode = cache(partial(_decoded, request.path, kind, len(frames)))
            yield [partial(_deep, decode, file, kind, index) for index in frames]
        else:
            yield [partial(_frame, file, index, kind) for index in frames]


def _check_webp_header(request: Request) -> None:
    """Opening a WebP already sets aside its canvas."""
    with open(request.path, "rb") as file:
        head = file.read(30)
    request.check_length(8 + int.from_bytes(head[4:8], "little"))
    if head[12:16] == b"VP8X":
        width, height = (1 + int.from_bytes(head[at : at + 3], "little") for at in (24, 27))
        request.check_size(height, width)


def _frame(file: Any, index: int, kind: str) -> Image:
    file.seek(index)
    image = from_pillow(file)
    samples = image.pixels if image.alpha is None else np.dstack([image.pixels, image.alpha])
    if kind == "gif" and len(image.channels) == 3:
        samples = without_false_colour(samples)
    return picture(samples, kind, alpha=image.alpha is not None, **_embedded(file))


def _decoded(path: str, kind: str, count: int) -> tuple[Array, int, bytes]:
    """All frames, their bits, and the file. imagecodecs crashes on one frame of an AVIF."""
    import imagecodecs

    data = Path(path).read_bytes()
    if kind == "avif":
        samples = imagecodecs.avif_decode(data)
        bits = _avif_bits(data) if samples.itemsize > 1 else 8
    else:
        samples, bits = imagecodecs.jpeg2k_decode(data), _jpeg2000_bits(data)
    return (samples if count > 1 else samples[np.newaxis]), bits, data


def _deep(
    decode: Callable[[], tuple[Array, int, bytes]], file: Any, kind: str, index: int
) -> Image:
    frames, bits, data = decode()
    samples = frames[index]
    alpha = file.mode.endswith("A") and samples.ndim == 3
    # A JPEG 2000's palette may be deeper than the indices that its header describes.
    largest = 2**bits - 1 if samples.max() < 2**bits and file.mode[0] != "P" else None
    image = picture(samples, kind, alpha=alpha, largest=largest, **_embedded(file))
    return with_boxed_colour(image, data)


def _avif_bits(data: bytes) -> int:
    """Of a deep picture: the AV1 configuration box says whether it has 10 or 12."""
    return 12 if data[data.index(b"av1C") + 6] & _TWELVE_BIT else 10


def _jpeg2000_bits(data: bytes) -> int:
    """The first component's precision, from the SIZ segment that opens the codestream."""
    return (data[data.index(b"\xff\x4f\xff\x51") + 42] & 0x7F) + 1


def _embedded(file: Any) -> dict[str, Any]:
    exif = file.info.get("exif", b"").removeprefix(b"Exif\0\0")
    return {"exif": exif, "icc": file.info.get("icc_profile")}
