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
    """`pixels[where]` belongs to the model's channel of that index. Its last two axes are rows
    and columns.

    Sites of a mosaic that lie on the same sensor rows, or columns, have the same `phase` there.
    """

    where: tuple[Any, ...]
    channel: int
    phase: tuple[int, int] = (0, 0)


def lay_out(
    model: ModelContents, source: OneSource, channel: ChannelKey, options: SourceOptions
) -> tuple[Array, list[Site]]:
    """The pixels, with the axes that the caller gave them, and the sites that cover them.

    An array of one channel, or for a model of one channel, may have any shape. A 2-D array
    is otherwise a mosaic like the one measured, and a 4-D one a batch of images.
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
    if is_array and pixels.ndim == 4:
        return pixels, _batch_sites(model, pixels, options)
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
    names = image.channels if len(model.channels) == 1 else [model.channels[i] for i in indices]
    axis = channel_axis if is_array else None
    return pixels, _sites(image, indices, pixels.ndim, axis, _packed_phases(list(names)))


def _batch_sites(model: ModelContents, batch: Array, options: SourceOptions) -> list[Site]:
    """(N, C, H, W), unless `channel_axis` or the shape says that the channels come last."""
    axis, counts = options.channel_axis, (1, 4 if options.cfa is not None else len(model.channels))
    if axis is None:
        axis = 3 if batch.shape[1] not in counts and batch.shape[3] in counts else 1
    if not isinstance(axis, int | np.integer) or not -4 < axis < 4 or axis == 0:
        raise InputError(f"a batch has its images first, so channel_axis cannot be {axis!r}")
    axis %= 4
    one = np.broadcast_to(np.float32(0), batch.shape[1:])
    cfa = options.cfa
    if cfa is None and batch.shape[axis] == 1:
        cfa = model.metadata.get("cfa")
    _, sites = lay_out(model, one, None, replace(options, channel_axis=axis - 1, cfa=cfa))
    return [replace(site, where=(slice(None), *site.where)) for site in sites]


def _is_colour(pixels: Array) -> bool:
    return pixels.ndim == 3 and pixels.shape[2] in (1, 3, 4)


def _packed_phases(names: list[str]) -> list[tuple[int, int]]:
    """For the planes of an image. Those of a packed Bayer mosaic share their rows in pairs."""
    bayer = {"R": (0, 0), "G1": (0, 1), "G2": (1, 0), "B": (1, 1)}
    if set(names) == set(bayer):
        return [bayer[name] for name in names]
    return [(plane, plane) for plane in range(len(names))]


def _sites(
    image: Image,
    indices: list[int],
    dimensions: int,
    axis: int | None,
    phases: list[tuple[int, int]],
) -> list[Site]:
    before = (slice(None),) * ((-1 if axis is None else axis) % 3)
    if image.cfa is None:
        if dimensions == 2:
            return [Site((...,), indices[0])]
        return [Site((*before, plane), index, phases[plane]) for plane, index in enumerate(indices)]
    rows, cols = image.cfa.shape
    sites = []
    for (row, col), name in np.ndenumerate(image.cfa):
        where: list[Any] = [slice(row, None, rows), slice(col, None, cols)]
        if dimensions == 3:
            where.insert(len(before), 0)
        sites.append(Site(tuple(where), indices[image.channels.index(name)], (row, col)))
    return sites
