"""Arrays whose axes have names, taken one image at a time."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.image import Image, from_array
from noisecurve.sources.options import SourceOptions

_IMAGE_AXES = "YXCS"
# What xarray's users call them. Any other dimension counts images.
_DIMENSIONS = {
    "Y": ("y", "row", "rows", "lat", "latitude", "height"),
    "X": ("x", "col", "cols", "column", "columns", "lon", "longitude", "width"),
    "C": ("c", "channel", "channels", "band", "bands", "wavelength"),
    "S": ("s", "sample", "samples", "rgb", "rgba", "colour", "color"),
    "Z": ("z", "depth", "plane", "slice"),
    "T": ("t", "time", "frame", "frames"),
}


@dataclass(frozen=True, eq=False)
class ArrayStack:
    """An array that is read only where it is indexed, so that one on disk stays there.

    An image has the axes Y and X, and its channels along C and S. The others count images.
    """

    array: Any
    axes: str
    options: SourceOptions

    @property
    def outer_axes(self) -> str:
        return "".join(name for name in self.axes if name not in _IMAGE_AXES)

    @property
    def sizes(self) -> tuple[int, ...]:
        pairs = zip(self.axes, self.array.shape, strict=True)
        return tuple(size for name, size in pairs if name not in _IMAGE_AXES)

    def place(self, index: tuple[int, ...]) -> tuple[Any, ...]:
        """Where in the array that image lies."""
        numbers = iter(index)
        return tuple(slice(None) if name in _IMAGE_AXES else next(numbers) for name in self.axes)

    def page(self, index: tuple[int, ...]) -> tuple[Image, SourceOptions]:
        """That image as stored, and the options to apply to it."""
        pixels, options = self._pixels(self.array, index), self.options
        image = from_array(pixels, channel_axis=2, alpha=options.alpha)
        if "C" in self.axes[:-1] and image.pixels.ndim == 3:
            # Three such channels are seldom red, green and blue.
            image = replace(image, channels=tuple(f"C{n}" for n in range(len(image.channels))))
        if getattr(options.mask, "shape", None) == self.array.shape:
            mask = self._pixels(options.mask, index)[..., : len(image.channels)]
            options = replace(options, mask=mask.reshape(image.pixels.shape))
        return image, options

    def pages(self) -> Iterator[tuple[Image, SourceOptions]]:
        return map(self.page, np.ndindex(self.sizes))

    def as_stored(self, pixels: Array) -> Array:
        """An image's pixels, alpha included, laid out for its `place`."""
        names = [name for name in _IMAGE_AXES if name in self.axes]
        shaped = pixels.reshape([self.array.shape[self.axes.index(name)] for name in names])
        return shaped.transpose([names.index(name) for name in self.axes if name in names])

    def _pixels(self, array: Any, index: tuple[int, ...]) -> Array:
        stored = [name for name in self.axes if name in _IMAGE_AXES]
        order = [stored.index(name) for name in _IMAGE_AXES if name in stored]
        values = np.asanyarray(array[self.place(index)]).transpose(order)
        return values.reshape(*values.shape[:2], -1)


def array_stack(source: Any, options: SourceOptions) -> ArrayStack | None:
    """The source as a stack, if `axes` is given or it names its own dimensions."""
    axes = options.axes
    if axes is None:
        axes = _named_axes(source) if options.channel_axis is None else None
        if axes is None:
            return None
    elif options.channel_axis is not None:
        raise InputError("give axes= or channel_axis=, not both")
    if isinstance(source, str | os.PathLike | Image):
        source = _npy(source)
    array = source if hasattr(source, "shape") else real_array(source)
    axes = checks.axes(axes, tuple(array.shape))
    if 0 in array.shape:
        raise InputError(f"the image is empty: its shape is {array.shape}")
    return ArrayStack(array, axes, options)


def _named_axes(source: Any) -> str | None:
    names = getattr(source, "dims", None)
    if not isinstance(names, tuple) or len(names) < 3:
        return None
    letters = {name: letter for letter, known in _DIMENSIONS.items() for name in known}
    axes = "".join(letters.get(str(name).lower(), "Q") for name in names)
    if len(names) == 3 and axes.endswith("Q") and source.shape[2] <= 4:
        return None  # Colours, whatever they are called.
    named = axes.replace("Q", "")
    return axes if {"Y", "X"} <= set(named) and len(set(named)) == len(named) else None


def _npy(source: Any) -> Array:
    from noisecurve.io.formats import sniff

    if isinstance(source, Image) or sniff(source) != "npy":
        raise InputError("axes= is for an array or a .npy file: other files say for themselves")
    try:
        return np.load(source, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        raise InputError(f"{source}: the file is truncated or damaged ({error})") from error
