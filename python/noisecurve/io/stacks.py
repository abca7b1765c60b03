"""What `write_image` is given, as pages with the axes that they lie along."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.image import Image, from_array
from noisecurve.io import depth, originals

# No image is this narrow, so such an axis holds channels.
MOST_BANDS = 16
_UNNAMED = "Q"


@dataclass(frozen=True)
class Stack:
    """`axes` and `shape` are those outside a page, in tifffile's letters; none for loose pages.

    If C is among them, the channels of each page are stored apart, along that axis.
    """

    pages: Sequence[Image]
    axes: str = ""
    shape: tuple[int, ...] = ()

    def plane_axes(self) -> list[tuple[str, int]]:
        return list(zip(self.axes, self.shape, strict=True))

    def planes(self) -> Iterator[Image]:
        """The images to store, in the order of `axes`."""
        if "C" not in self.axes:
            yield from self.pages
            return
        axis = self.axes.index("C")
        numbers = np.arange(len(self.pages)).reshape(np.delete(self.shape, axis))
        for index in np.ndindex(self.shape):
            image = self.pages[numbers.item(index[:axis] + index[axis + 1 :])]
            yield channel_planes(image, self.shape[axis])[index[axis]]


def channel_planes(image: Image, count: int) -> list[Image]:
    """The image as `count` that share out its channels."""
    if count == 1:
        return [image]
    parts = (from_array(part, channel_axis=2) for part in np.split(image.pixels, count, axis=2))
    return [replace(image, pixels=part.pixels, channels=part.channels) for part in parts]


def stack_of(source: Any, like: Image | None, axes: str | None) -> Stack:
    if isinstance(source, Iterator):
        source = list(source)
    is_pages = isinstance(source, list | tuple) and source and isinstance(source[0], Image)
    if is_pages or isinstance(source, Image):
        if axes is not None:
            raise InputError("axes= describes an array: an Image has its own")
        return _of_pages([_dressed(page, like) for page in (source if is_pages else [source])])
    array = real_array(source)
    if axes is None and (like is not None and array.shape == like.pixels.shape):
        return Stack([_dressed(array, like)])
    named = _guessed(array.shape, like) if axes is None else checks.axes(axes, array.shape)
    return _of_array(array, like, named)


def _of_pages(pages: list[Image]) -> Stack:
    """Pages that make up one series of their file keep its axes."""
    first = pages[0].embedded.origin
    if first is None or len(pages) == 1:
        return Stack(pages)
    found = [(origin.series, origin.index) for origin in originals.of_pages(pages)]
    if math.prod(first.sizes) != len(pages) or len({page.pixels.shape for page in pages}) > 1:
        return Stack(pages)
    if found != [(first.series, index) for index in np.ndindex(first.sizes)]:
        return Stack(pages)
    if len(first.parts) > 1 and pages[0].pixels.shape == first.shape:
        return Stack(pages, first.axes + "C", (*first.sizes, len(first.parts)))
    return Stack(pages, first.axes, first.sizes)


def _guessed(shape: tuple[int, ...], like: Image | None) -> str:
    if like is not None:
        inner = like.pixels.ndim
        if len(shape) <= inner or shape[-inner:] != like.pixels.shape:
            raise InputError(f"the pixels have shape {shape}, but like has {like.pixels.shape}")
        return _UNNAMED * (len(shape) - inner) + "YXS"[:inner]
    if len(shape) < 2 or 0 in shape:
        raise InputError(f"an array of shape {shape} is no image")
    has_samples = len(shape) > 2 and shape[-1] <= MOST_BANDS
    if len(shape) == 3 and not has_samples:
        # The sides of an image are the two that are more alike.
        before, after = np.abs(np.diff(np.log(shape)))
        has_samples = before <= after
    return _UNNAMED * (len(shape) - 2 - has_samples) + "YX" + "S" * int(has_samples)


def _of_array(array: Array, like: Image | None, axes: str) -> Stack:
    if array.size == 0:
        raise InputError(f"the image is empty: its shape is {array.shape}")
    if axes.endswith("YXC") and "S" not in axes:
        axes = axes[:-1] + "S"  # Channels that come last are stored side by side.
    outer = [axis for axis, name in enumerate(axes) if name not in "YXS"]
    paged = _in_order_of(like, axes, [axis for axis in outer if axes[axis] != "C"])
    inner = [axes.index(name) for name in "YXCS" if name in axes]
    ordered = array.transpose(*paged, *inner)
    sizes = ordered.shape[: len(paged)]
    origin = like.embedded.origin if like is not None else None
    pages = []
    for number, index in enumerate(np.ndindex(sizes)):
        pixels = ordered[index].reshape(*ordered[index].shape[:2], -1)
        page = _dressed(pixels[..., 0] if pixels.shape[2] == 1 else pixels, like)
        if origin is not None and math.prod(sizes) == math.prod(origin.sizes) > 1:
            page = replace(page, embedded=replace(page.embedded, origin=origin.at(number)))
        pages.append(page)
    if "C" in axes:
        paged.insert(outer.index(axes.index("C")), axes.index("C"))
    return Stack(pages, "".join(axes[a] for a in paged), tuple(array.shape[a] for a in paged))


def _in_order_of(like: Image | None, axes: str, paged: list[int]) -> list[int]:
    """The axes that count pages, in the order of the original's where they have its names."""
    order = like.embedded.origin.axes if like is not None and like.embedded.origin else ""
    if sorted(order) != sorted(axes[axis] for axis in paged):
        return paged
    return sorted(paged, key=lambda axis: order.index(axes[axis]))


def _dressed(source: Image | Array, like: Image | None) -> Image:
    if like is None and isinstance(source, Image):
        return depth.clipped(source)
    pixels = source.pixels if isinstance(source, Image) else source
    if like is None:
        pixels = pixels.astype(np.uint8) * 255 if pixels.dtype == bool else pixels
        return from_array(pixels, channel_axis=2 if pixels.ndim == 3 else None)
    if pixels.shape != like.pixels.shape:
        raise InputError(f"the pixels have shape {pixels.shape}, but like has {like.pixels.shape}")
    dtype = like.pixels.dtype
    if dtype.kind in "iu" and pixels.dtype != dtype:
        limits = np.iinfo(dtype)
        pixels = np.clip(np.rint(np.nan_to_num(pixels.astype(float))), limits.min, limits.max)
    return depth.clipped(replace(like, pixels=pixels.astype(dtype, copy=False)))
