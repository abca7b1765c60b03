"""Taking a source apart into items, and each item into images."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError
from noisecurve.image import Image, from_array
from noisecurve.image.building import from_pillow, is_pillow
from noisecurve.sources.axes import array_stack
from noisecurve.sources.mosaic_detection import mosaic_warnings
from noisecurve.sources.options import SourceOptions
from noisecurve.sources.pattern_check import pattern_warnings

OneSource: TypeAlias = PathLike | Image | ArrayLike
Source: TypeAlias = OneSource | Iterable[OneSource]

_MOST_CHANNELS = 4


def images(source: Source, options: SourceOptions) -> Iterator[Image]:
    """Yields at least one image, reading each only when it is asked for."""
    page = None
    for item in items(source):
        stack = array_stack(item, options)
        found = stack.pages() if stack else zip(pages(item, options), repeat(options))
        for page, own in found:
            yield finished(page, own)
    if page is None:
        raise InputError("there are no images in the source")


def one_image(source: OneSource, options: SourceOptions) -> Image:
    """The image of a source that must hold exactly one."""
    found = images(source, options)
    image = next(found)
    if next(found, None) is not None:
        raise InputError("the source holds several images, and one is needed")
    return image


def items(source: Any) -> Iterator[Any]:
    """The paths, images and arrays in `source`, however deeply its collections are nested."""
    if isinstance(source, list | tuple):
        is_collection = not _holds_numbers(source)
    else:
        is_whole = isinstance(source, str | bytes | bytearray | memoryview | Mapping)
        is_collection = isinstance(source, Iterable) and not (is_whole or is_array(source))
    if is_collection:
        for part in source:
            yield from items(part)
    else:
        yield source


def pages(item: Any, options: SourceOptions) -> Iterator[Image]:
    """The images of one item, as stored. Only a file can hold several."""
    axis, alpha = options.channel_axis, options.alpha
    if isinstance(item, Image):
        yield item
    elif is_path(item):
        from noisecurve.io import read_pages

        more: dict[str, Any] = {**(options.headerless or {}), "extension": options.extension}
        yield from read_pages(item, channel_axis=axis, alpha=alpha, threads=options.threads, **more)
    elif is_pillow(item):
        yield from_pillow(item)
    elif item is None or isinstance(item, bytes | Mapping):
        raise InputError(
            f"a source is a path, an Image, an array or a list of those, not {type(item).__name__}"
        )
    else:
        yield from_array(item, channel_axis=axis, alpha=alpha)


def finished(page: Image, options: SourceOptions) -> Image:
    """`page` with the options applied, and a warning if it seems a mosaic of another pattern."""
    image = options.apply(page)
    if image.pixels.ndim != 2:
        return image
    found = mosaic_warnings(image.pixels) if image.cfa is None else pattern_warnings(image)
    return replace(image, warnings=tuple(dict.fromkeys(image.warnings + found))) if found else image


def split_stack(array: Any, options: SourceOptions) -> tuple[Any, int, SourceOptions]:
    """An array's frames, to be indexed and not yet read; their number; and the options for one."""
    shape, axis = tuple(array.shape), options.channel_axis
    if len(shape) == 2 or (len(shape) == 3 and (shape[2] <= _MOST_CHANNELS or axis is not None)):
        return [array], 1, options
    if len(shape) not in (3, 4):
        raise InputError(f"an array of frames is (T, H, W) or (T, H, W, channels), not {shape}")
    # The axis may be counted in the stack or in a frame. Only 2 makes sense both ways, and then
    # the shorter of the two axes holds the channels.
    axis = 0 if axis is None else checks.integer("channel_axis", axis, -3, 3)
    if axis in (1, 3) or (axis == 2 and shape[2] < shape[3]):
        options = replace(options, channel_axis=axis - 1)
    return array, shape[0], options


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_array(source: object) -> bool:
    """Whether NumPy can take `source` as an array by its own protocols. A PIL image is not one."""
    protocols = "__array__", "__array_interface__"
    return not is_pillow(source) and any(hasattr(source, name) for name in protocols)


def _holds_numbers(item: object) -> bool:
    """Nested lists of numbers, or of rows, are one image; a list of arrays or paths is several."""
    if isinstance(item, list | tuple):
        return bool(item) and _holds_numbers(item[0])
    return not is_path(item) and (np.isscalar(item) or getattr(item, "ndim", 2) < 2)
