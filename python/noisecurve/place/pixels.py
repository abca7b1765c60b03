"""A model's sigma at each pixel of an image."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve._native.plane import kernel_values, working_plane
from noisecurve.image import Image
from noisecurve.measuring.units import stored_intensity, working_intensity
from noisecurve.model.contents import ModelContents, channel_indices, noise_of
from noisecurve.model.field import NoiseField, resized

_ENTRIES = 8192
_SAMPLE_SIDE = 64
# The table reaches this many times as far as the sample's values, for the stars that it missed.
_HEADROOM = 32


def local_sigma(
    image: Image, model: ModelContents, field: NoiseField | None, threads: int
) -> Array:
    """Float32 in the shape of the pixels. `field`, if any, is for the image's channels."""
    pixels = kernel_values(image.pixels)
    sigma = np.empty(pixels.shape, np.float32)
    indices, jobs = channel_indices(model, image.channels), []
    for channel, where in _sites(image):
        valid = image.mask
        plane = working_plane(pixels[where], valid if valid is None else valid[where[: valid.ndim]])
        grid = tuple(slice(None, None, side // _SAMPLE_SIDE | 1) for side in plane.shape)
        sample = plane.part(grid).read()  # type: ignore[arg-type]
        sample = sample[np.abs(sample) < 1e8]
        low, high = (float(sample.min()), float(sample.max())) if sample.size else (0.0, 0.0)
        # A sample misses the darkest pixels too, and a field lowers them further.
        lowest = low - (high - low) / 8 - 1
        reach = (high - lowest) * _HEADROOM
        root_step = math.sqrt(reach) / (_ENTRIES - 1)
        intensity = stored_intensity(lowest + (np.arange(_ENTRIES) * root_step) ** 2, plane)
        table = np.sqrt(noise_of(model)[indices[channel]].variance(intensity)) * plane.scale
        across = None if field is None else resized(field.grid, plane.shape[1], 1)
        pivot = (
            working_intensity(field.pivots[channel], plane) if field and field.pivots else np.nan
        )
        jobs.append((plane, table, lowest, root_step, across, pivot, sigma[where]))
    core.local_sigma(jobs, threads)
    return sigma


def _sites(image: Image) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Each regular grid of pixels, with the index of its channel."""
    if image.cfa is not None:
        rows, cols = image.cfa.shape
        for (row, col), name in np.ndenumerate(image.cfa):
            yield image.channels.index(name), np.s_[row::rows, col::cols]
    elif image.pixels.ndim == 2:
        yield 0, np.s_[:, :]
    else:
        yield from ((index, np.s_[:, :, index]) for index in range(len(image.channels)))
