"""Turns whatever a caller passes as a source into images."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common.types import PathLike
from noisecurve.errors import InputError
from noisecurve.image import Cfa, Image, Level, from_array, from_pillow, is_pillow, override
from noisecurve.sources.mosaic_detection import mosaic_doubts

OneSource: TypeAlias = PathLike | Image | ArrayLike
Source: TypeAlias = OneSource | Iterable[OneSource]

_ARRAY_LIKE = ("__array__", "__array_interface__")


def images(
    source: Source,
    *,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    headerless: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> Iterator[Image]:
    """Yields at least one image, reading each only when it is asked for.

    `headerless` has the options of `read` that make paths sensor dumps.
    """
    found = False
    for page in _pages(source, channel_axis, alpha, {"threads": threads, **(headerless or {})}):
        found = True
        image = override(page, cfa=cfa, mask=mask, black_level=black_level, white_level=white_level)
        is_grey = image.cfa is None and image.pixels.ndim == 2
        if is_grey and (doubts := mosaic_doubts(image.pixels)):
            image = replace(image, warnings=tuple(dict.fromkeys((*image.warnings, *doubts))))
        yield image
    if not found:
        raise InputError("there are no images in the source")


def one_image(source: OneSource, **options: Any) -> Image:
    """The only image of `source`; the options are those of `images`."""
    pages = images(source, **options)
    image = next(pages)
    if next(pages, None) is not None:
        raise InputError("the source holds several images, and one is needed")
    return image


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_collection(source: object) -> bool:
    if isinstance(source, list | tuple):
        return not _holds_numbers(source)
    if isinstance(source, np.ndarray | bytes | bytearray | memoryview | Mapping):
        return False
    return isinstance(source, Iterable) and not any(hasattr(source, name) for name in _ARRAY_LIKE)


def _holds_numbers(item: object) -> bool:
    """Nested lists of numbers, or of rows, are one image; a list of arrays or paths is several."""
    if isinstance(item, list | tuple):
        return bool(item) and _holds_numbers(item[0])
    return not is_path(item) and (np.isscalar(item) or getattr(item, "ndim", 2) < 2)


def _pages(
    item: Any, channel_axis: int | None, alpha: bool, reading: Mapping[str, Any]
) -> Iterator[Image]:
    if isinstance(item, Image):
        yield item
    elif is_path(item):
        from noisecurve.io import read_pages

        yield from read_pages(item, channel_axis=channel_axis, alpha=alpha, **reading)
    elif is_pillow(item):
        yield from_pillow(item)
    elif _is_collection(item):
        for part in item:
            yield from _pages(part, channel_axis, alpha, reading)
    elif item is None or isinstance(item, bytes | Mapping):
        raise InputError(
            f"a source is a path, an Image, an array or a list of those, not {type(item).__name__}"
        )
    else:
        yield from_array(item, channel_axis=channel_axis, alpha=alpha)
