"""The `Image` class, and its channels as planes for the kernels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Array, ChannelKey, Mask
from noisecurve._native.plane import Plane, working_plane
from noisecurve.errors import NoiseWarning
from noisecurve.image import mosaics
from noisecurve.image.embedded import Embedded


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """An image in the units that it was stored in. `noisecurve.read` makes one from a file.

    Attributes
    ----------
    pixels : (H, W) for grey images and mosaics, else (H, W, channels). Alpha is not among them.
    channels : their names.
    cfa : for a mosaic, the name of the channel at each site of the repeating pattern.
    black_level, white_level : one per channel, or None where unknown.
    mask : true where pixels are to be used; (H, W) or the shape of `pixels`.
    alpha : the (H, W) opacity, as stored.
    metadata : camera, ISO and the like, as plain JSON values.
    warnings : those that arose in reading.
    embedded : what else the file carried, such as its colour profile, kept to be written again.
    """

    pixels: Array
    channels: tuple[str, ...]
    cfa: Array | None = None
    black_level: tuple[float, ...] | None = None
    white_level: tuple[float, ...] | None = None
    mask: Mask | None = None
    alpha: Array | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[NoiseWarning, ...] = ()
    embedded: Embedded = field(default_factory=Embedded)

    def __post_init__(self) -> None:
        object.__setattr__(self, "embedded", Embedded.of(self.embedded))

    def plane(self, channel: ChannelKey = None) -> Array:
        """One channel as a 2-D array: a view, wherever the channel lies on a regular grid.

        A colour that has several sites in its pattern, as in X-Trans, comes as the planes of those
        sites one below the other.
        """
        return _channel_of(self, self.pixels, checks.channel_index(self.channels, channel))

    def __repr__(self) -> str:
        height, width = self.pixels.shape[:2]
        kind = "mosaic " if self.cfa is not None else ""
        return f"<Image {width} x {height} {self.pixels.dtype} {kind}{'/'.join(self.channels)}>"


def kernel_planes(image: Image) -> list[Plane]:
    """Each channel for the kernels, with masked and transparent pixels left out."""
    planes = []
    for index, name in enumerate(image.channels):
        values = image.plane(index)
        masks = [] if image.mask is None else [_channel_of(image, image.mask, index)]
        if image.alpha is not None and not image.alpha.all():
            masks.append(_channel_of(image, image.alpha, index) != 0)
        if image.cfa is not None and np.count_nonzero(image.cfa == name) > 1:
            masks.append(mosaics.off_seams(values.shape, image.cfa, name))
        valid = masks[0] if len(masks) == 1 else np.logical_and.reduce(masks) if masks else None
        planes.append(working_plane(values, valid))
    return planes


def _channel_of(image: Image, array: Array, index: int) -> Array:
    if image.cfa is not None:
        return mosaics.plane(array, image.cfa, image.channels[index])
    return array if array.ndim == 2 else array[..., index]
