"""The formats that Pillow opens for us: WebP, GIF, BMP, animated PNG, JPEG 2000 and AVIF."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from noisecurve.image import Image
from noisecurve.image.building import from_pillow
from noisecurve.io.formats import sniff
from noisecurve.io.pictures.picture import picture, without_false_colour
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
_DEEP_DECODERS = {"jpeg2000": "jpeg2k_decode", "avif": "avif_decode"}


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
        if kind in _DEEP_DECODERS:
            yield [partial(_deep, request.path, file, kind)]
        else:
            count = getattr(file, "n_frames", 1)
            yield [partial(_frame, file, index, kind) for index in range(count)]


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


def _deep(path: str, file: Any, kind: str) -> Image:
    import imagecodecs

    samples = getattr(imagecodecs, _DEEP_DECODERS[kind])(Path(path).read_bytes())
    alpha = file.mode.endswith("A") and samples.ndim == 3
    return picture(samples, kind, alpha=alpha, **_embedded(file))


def _embedded(file: Any) -> dict[str, Any]:
    exif = file.info.get("exif", b"").removeprefix(b"Exif\0\0")
    return {"exif": exif, "icc": file.info.get("icc_profile")}
