"""Turns whatever a caller passes as a source into images."""

import os
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._types import PathLike
from noisecurve.errors import InputError
from noisecurve.image import Cfa, Image, Level, from_array, from_pillow, is_pillow, override

OneSource: TypeAlias = PathLike | Image | ArrayLike
Source: TypeAlias = OneSource | Iterable[OneSource]


def images(
    source: Source,
    *,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
) -> Iterator[Image]:
    """Yields at least one image, reading each only when it is asked for."""
    found = False
    for item in source if _is_collection(source) else [source]:  # type: ignore[union-attr]
        for image in _pages(item, channel_axis, alpha):
            found = True
            yield override(
                image, cfa=cfa, mask=mask, black_level=black_level, white_level=white_level
            )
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
        # Nested lists of numbers are one image; a list of arrays or paths is several.
        first = source[0] if source else None
        return not (np.isscalar(first) and not is_path(first)) and not _is_row(first)
    return isinstance(source, Iterator)


def _is_row(item: object) -> bool:
    return isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.ndim == 1)


def _pages(item: Any, channel_axis: int | None, alpha: bool) -> Iterator[Image]:
    if isinstance(item, Image):
        yield item
    elif is_path(item):
        from noisecurve.io import read_pages

        yield from read_pages(item, channel_axis=channel_axis, alpha=alpha)
    elif is_pillow(item):
        yield from_pillow(item)
    else:
        yield from_array(item, channel_axis=channel_axis, alpha=alpha)
