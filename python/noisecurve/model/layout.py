"""Which of a model's channels each pixel of a caller's image belongs to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisecurve._common.types import Array, ChannelKey
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.model.contents import ModelContents, channel_index, channel_indices
from noisecurve.sources import OneSource, SourceOptions, is_path, one_image


@dataclass(frozen=True)
class Site:
    """`pixels[where]` belongs to the model's channel of that index."""

    where: tuple[Any, ...]
    channel: int


def lay_out(
    model: ModelContents, source: OneSource, channel: ChannelKey, options: SourceOptions
) -> tuple[Array, list[Site]]:
    """The pixels, with the axes that the caller gave them, and the sites that cover them.

    An array of one channel, or for a model of one channel, may have any shape. A 2-D array
    is otherwise a mosaic like the one measured.
    """
    channel_axis, cfa = options.channel_axis, options.cfa
    is_array = not (is_path(source) or isinstance(source, Image))
    if is_array:
        source = pixels = real_array(source)  # type: ignore[arg-type]
        if cfa is None and channel is None and pixels.ndim == 2:
            cfa = model.metadata.get("cfa")
    plain = is_array and channel_axis is None and cfa is None
    if channel is not None:
        if not plain:
            raise InputError("channel= is for an array of one channel, without channel_axis or cfa")
        return pixels, [Site((...,), channel_index(model, channel))]
    if plain and len(model.channels) == 1 and not _is_colour(pixels):
        return pixels, [Site((...,), 0)]
    if plain and pixels.ndim < 3:
        raise InputError(
            f"the model has channels {', '.join(model.channels)}, and an array of shape "
            f"{pixels.shape} has one: pass cfa= for a mosaic, or channel="
        )
    if plain and pixels.ndim == 3 and pixels.shape[2] == len(model.channels):
        channel_axis = 2
    image = one_image(source, replace(options, channel_axis=channel_axis, cfa=cfa))
    if not is_array:
        pixels = image.pixels
    if is_array and cfa is None and len(image.channels) == len(model.channels):
        # An array's channels have no names of their own.
        indices = list(range(len(model.channels)))
    else:
        indices = channel_indices(model, image.channels)
    return pixels, _sites(image, indices, pixels.ndim, channel_axis if is_array else None)


def _is_colour(pixels: Array) -> bool:
    return pixels.ndim == 3 and pixels.shape[2] in (1, 3, 4)


def _sites(image: Image, indices: list[int], dimensions: int, axis: int | None) -> list[Site]:
    before = (slice(None),) * ((-1 if axis is None else axis) % 3)
    if image.cfa is None:
        if dimensions == 2:
            return [Site((...,), indices[0])]
        return [Site((*before, plane), index) for plane, index in enumerate(indices)]
    rows, cols = image.cfa.shape
    sites = []
    for (row, col), name in np.ndenumerate(image.cfa):
        where: list[Any] = [slice(row, None, rows), slice(col, None, cols)]
        if dimensions == 3:
            where.insert(len(before), 0)
        sites.append(Site(tuple(where), indices[image.channels.index(name)]))
    return sites
