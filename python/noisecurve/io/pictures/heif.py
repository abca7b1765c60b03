"""HEIC and other HEIF files, through libheif. Its licence, and its codecs', make it an extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from noisecurve.errors import missing_extra
from noisecurve.image import Image
from noisecurve.io.pictures.picture import picture, with_boxed_colour
from noisecurve.io.request import Pages, Request


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    try:
        import pillow_heif
    except ImportError as error:
        raise missing_extra("heic", "HEIC") from error
    data = Path(request.path).read_bytes()
    file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    stills = sorted(file, key=lambda still: not still.info["primary"])
    for still in stills:
        request.check_size(*still.size[::-1])
        # libheif turns the picture upright, so its EXIF must not ask for that again.
        pillow_heif.set_orientation(still.info)
    yield [partial(_decoded, still, data) for still in stills]


def _decoded(still: Any, data: bytes) -> Image:
    samples, info = np.array(still), still.info
    exif = info.get("exif") or b""
    image = picture(
        samples,
        "heif",
        alpha=still.has_alpha,
        largest=2 ** info["bit_depth"] - 1,
        exif=exif.removeprefix(b"Exif\0\0"),
        icc=info.get("icc_profile"),
    )
    embedded = replace(image.embedded, premultiplied=still.premultiplied_alpha)
    return with_boxed_colour(replace(image, embedded=embedded), data)
