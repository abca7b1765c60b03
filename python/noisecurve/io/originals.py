"""The file that an image was read from, which is opened again to pass on what else it holds."""

import os
from collections.abc import Collection, Iterator, Sequence
from importlib import import_module

from noisecurve.image import Image
from noisecurve.image.embedded import Origin

# Each has `contents(image, kept)`: the names of what the file holds beside the pixels.
_INSPECTORS = {"tiff": "tiff.original", "dng": "tiff.original", "fits": "scientific.fits_encoder"}


def unchanged(image: Image, kind: str) -> Origin | None:
    """The image's origin, if it is a file of this kind and still as it was read."""
    origin = image.embedded.origin
    if origin is None or origin.kind != kind:
        return None
    try:
        status = os.stat(origin.path)
    except OSError:
        return None
    return origin if (status.st_size, status.st_mtime_ns) == origin.stamp else None


def of_pages(pages: Sequence[Image]) -> Iterator[Origin]:
    return (image.embedded.origin for image in pages if image.embedded.origin is not None)


def is_whole(pages: Sequence[Image]) -> bool:
    """Whether these stand for all the images that were read from one file, in order and size."""
    first = pages[0].embedded.origin
    return first is not None and all(
        (origin := image.embedded.origin) is not None
        and (origin.path, origin.stamp) == (first.path, first.stamp)
        and (origin.page, origin.pages, origin.shape) == (index, len(pages), image.pixels.shape)
        for index, image in enumerate(pages)
    )


def contents(image: Image, kept: Collection[int] = ()) -> list[str]:
    """The names of what a file in another format than the original's would lack.

    `kept` are the TIFF tags that it has.
    """
    origin = image.embedded.origin
    if origin is None or origin.kind not in _INSPECTORS:
        return []
    if not unchanged(image, origin.kind):
        return [f"whatever else {origin.path} held, since that file has changed or is gone"]
    return import_module(f"noisecurve.io.{_INSPECTORS[origin.kind]}").contents(image, kept)
