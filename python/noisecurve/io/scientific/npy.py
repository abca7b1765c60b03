"""NumPy's own files."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib import format as npy_format

from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.image import Image, from_array
from noisecurve.io.request import Pages, Request
from noisecurve.io.stacks import MOST_BANDS


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    with open(request.path, "rb") as file:
        if npy_format.read_magic(file) == (1, 0):
            shape, _, dtype = npy_format.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy_format.read_array_header_2_0(file)
        start = file.tell()
    if dtype.hasobject:
        raise InputError("the file holds pickled Python objects, which are never loaded")
    if dtype.kind not in "biuf":
        raise InputError(f"the image must hold real numbers, not {dtype.name} values")
    stacked, axis = _arrangement(shape, request.channel_axis)
    sides = list(shape[stacked:])
    bands = 1 if axis is None else sides.pop(axis)
    request.check_size(sides[0], sides[1], bands)
    request.check_length(start + math.prod(shape) * dtype.itemsize)
    array = np.load(request.path, mmap_mode="r", allow_pickle=False)
    frames = array if stacked else array[np.newaxis]
    yield [partial(_frame, frames, index, axis, request.alpha) for index in range(len(frames))]


def _arrangement(shape: tuple[int, ...], channel_axis: int | None) -> tuple[bool, int | None]:
    """Whether the first axis counts images, and the channel axis of one image."""
    if len(shape) == 2:
        return False, None
    if len(shape) not in (3, 4):
        raise InputError(f"an array of shape {shape} is neither an image nor a stack of images")
    stacked = len(shape) == 4
    if channel_axis is not None:
        axes = range(len(shape))
        if channel_axis not in range(-len(shape), len(shape)) or axes[channel_axis] < stacked:
            raise InputError(f"channel_axis={channel_axis!r} does not fit shape {shape}")
        return stacked, axes[channel_axis] - stacked
    if shape[-1] <= MOST_BANDS:
        return stacked, 2
    if shape[-3] == 3 or (stacked and shape[1] <= MOST_BANDS):
        return stacked, 0
    if stacked or shape[2] < min(shape[:2]):
        raise InputError(
            f"it is not clear which axes of shape {shape} are the image's: pass channel_axis=, "
            "or list(numpy.load(path)) for a stack"
        )
    return True, None


def _frame(frames: Array, index: int, channel_axis: int | None, alpha: bool) -> Image:
    pixels = np.array(frames[index], frames.dtype.newbyteorder("="))
    image = from_array(pixels, channel_axis=channel_axis, alpha=alpha)
    return replace(image, metadata={"format": "npy"})
