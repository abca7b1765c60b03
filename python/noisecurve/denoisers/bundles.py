"""Cuts an image into bundles: planes of one shape that are denoised together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native.plane import Plane
from noisecurve.image import Image

_Site: TypeAlias = tuple[int, tuple[Any, ...]]  # a channel, and the index of its pixels
_MOST_BANDS, _BANDS_AT_ONCE = 9, 4


@dataclass(frozen=True)
class Bundle:
    """`channels` index `image_channels`, one for each plane. `targets` are views of the result."""

    image_channels: tuple[str, ...]
    channels: list[int]
    planes: list[Plane]
    targets: list[Array]
    frame: tuple[int, ...]  # the image's height and width


def whole_periods(array: Array, pattern: Array) -> Array:
    """Extends a mosaic by its last rows and columns, until each site has a plane of one shape."""
    for axis, period in enumerate(pattern.shape):
        size = array.shape[axis]
        if size % period:
            index = np.arange(size + -size % period)
            array = array.take(np.where(index < size, index, index - period), axis)
    return array


def bundles(image: Image, pixels: Array, result: Array) -> list[Bundle]:
    """The groups of planes that are denoised together.

    `pixels` are the image's, in a kernel's type, and padded to whole periods if a mosaic.
    """
    valid = image.mask
    if image.alpha is not None and not image.alpha.all():
        visible = image.alpha != 0
        valid = visible if valid is None else np.atleast_3d(valid) & visible[..., None]
    groups: list[list[_Site]]
    if image.cfa is None:
        pixels, result = np.atleast_3d(pixels), np.atleast_3d(result)
        valid = None if valid is None else np.broadcast_to(np.atleast_3d(valid), pixels.shape)
        groups = [[(band, np.s_[..., band]) for band in run] for run in _runs(len(image.channels))]
    else:
        valid = None if valid is None else whole_periods(valid, image.cfa)
        groups = list(_neighbouring_sites(image.cfa, image.channels))
    return [
        Bundle(
            image.channels,
            [channel for channel, _ in group],
            [Plane(pixels[view], None if valid is None else valid[view]) for _, view in group],
            [result[view] for _, view in group],
            image.pixels.shape[:2],
        )
        for group in groups
    ]


def _runs(bands: int) -> list[list[int]]:
    count = 1 if bands <= _MOST_BANDS else -(-bands // _BANDS_AT_ONCE)
    return [run.tolist() for run in np.array_split(np.arange(bands), count)]


def _neighbouring_sites(pattern: Array, names: tuple[str, ...]) -> Iterator[list[_Site]]:
    """Bayer's four sites are one bundle; X-Trans has four bundles of 3 x 3."""
    rows, cols = pattern.shape
    for down in np.array_split(np.arange(rows), -(-rows // 3)):
        for across in np.array_split(np.arange(cols), -(-cols // 3)):
            yield [
                (names.index(pattern[row, col]), np.s_[row::rows, col::cols])
                for row in down
                for col in across
            ]
