"""Pixels with what is known about them: channels, mosaic, levels, mask and metadata."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Array, ChannelKey, Mask
from noisecurve._native.plane import Plane, is_masked, real_array, working_plane
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.image import mosaics

Level: TypeAlias = float | Sequence[float] | Mapping[str, float] | None
Cfa: TypeAlias = str | ArrayLike | None

_PILLOW_CHANNELS = {"CMYK": "CMYK", "YCbCr": "YUV", "LAB": "Lab", "HSV": "HSV"}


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
    warnings : doubts that arose in reading.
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
    embedded: Mapping[str, Any] = field(default_factory=dict)

    def plane(self, channel: ChannelKey = None) -> Array:
        """One channel as a 2-D array: a view, wherever the channel lies on a regular grid.

        A colour that has several sites in its pattern, as in X-Trans, comes as the planes of those
        sites one below the other.
        """
        return self._channel_of(self.pixels, checks.channel_index(self.channels, channel))

    def _channel_of(self, array: Array, index: int) -> Array:
        if self.cfa is not None:
            return mosaics.plane(array, self.cfa, self.channels[index])
        return array if array.ndim == 2 else array[..., index]

    def __repr__(self) -> str:
        height, width = self.pixels.shape[:2]
        kind = "mosaic " if self.cfa is not None else ""
        return f"<Image {width} x {height} {self.pixels.dtype} {kind}{'/'.join(self.channels)}>"


def kernel_planes(image: Image) -> list[Plane]:
    """Each channel for the kernels, with masked and transparent pixels left out."""
    planes = []
    for index, name in enumerate(image.channels):
        values = image.plane(index)
        masks = [] if image.mask is None else [image._channel_of(image.mask, index)]
        if image.alpha is not None and not image.alpha.all():
            masks.append(image._channel_of(image.alpha, index) != 0)
        if image.cfa is not None and np.count_nonzero(image.cfa == name) > 1:
            masks.append(mosaics.off_seams(values.shape, image.cfa, name))
        valid = masks[0] if len(masks) == 1 else np.logical_and.reduce(masks) if masks else None
        planes.append(working_plane(values, valid))
    return planes


def from_array(source: ArrayLike, *, channel_axis: int | None = None, alpha: bool = False) -> Image:
    """Wraps an array without copying it. Masked arrays keep their mask."""
    pixels = real_array(source)
    axis = _channel_axis(pixels.shape, channel_axis)
    valid = ~np.ma.getmaskarray(np.asanyarray(source)) if is_masked(source) else None
    if axis is not None:
        pixels = np.moveaxis(pixels, axis, -1)
        valid = None if valid is None else np.moveaxis(valid, axis, -1)
    if pixels.size == 0:
        raise InputError(f"the image is empty: its shape is {pixels.shape}")
    opacity = None
    if alpha:
        if pixels.ndim != 3 or pixels.shape[2] < 2:
            raise InputError("alpha=True needs an image with at least two channels")
        pixels, opacity = pixels[..., :-1], pixels[..., -1]
        valid = None if valid is None else valid[..., :-1]
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels, valid = pixels[..., 0], None if valid is None else valid[..., 0]
    names = default_channels(1 if pixels.ndim == 2 else pixels.shape[2])
    return Image(pixels, names, mask=valid, alpha=opacity)


def is_pillow(source: object) -> bool:
    pillow = sys.modules.get("PIL.Image")
    return pillow is not None and isinstance(source, pillow.Image)


def from_pillow(source: Any) -> Image:
    """A PIL image by what its mode means: a palette's indices or an alpha channel are no data."""
    source.load()
    if source.mode in ("P", "PA"):
        opaque = source.mode == "P" and not source.has_transparency_data
        source = source.convert("RGB" if opaque else "RGBA")
        colours = np.asarray(source)
        if (colours[..., :2] == colours[..., 1:3]).all():
            source = source.convert("L" if opaque else "LA")
    elif source.mode in ("1", "RGBX"):
        source = source.convert("L" if source.mode == "1" else "RGB")
    elif source.mode in ("L", "RGB") and source.has_transparency_data:
        source = source.convert(source.mode + "A")
    pixels = np.array(source)
    if source.mode == "LAB":
        pixels[..., 1:] ^= 128  # Signed values would wrap at neutral grey.
    image = from_array(
        pixels,
        channel_axis=2 if pixels.ndim == 3 else None,
        alpha=source.mode in ("LA", "La", "RGBA", "RGBa"),
    )
    return replace(image, channels=tuple(_PILLOW_CHANNELS.get(source.mode, image.channels)))


def default_channels(count: int) -> tuple[str, ...]:
    if count == 1:
        return ("gray",)
    return ("R", "G", "B") if count == 3 else tuple(f"C{index}" for index in range(count))


def override(
    image: Image,
    *,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
) -> Image:
    """`image` with what the caller knows put in place of what the file said."""
    if cfa is not None:
        image = _with_cfa(image, cfa)
    if mask is not None:
        image = replace(image, mask=_joined_mask(image, mask))
    if black_level is not None:
        image = replace(image, black_level=_levels("black_level", black_level, image.channels))
    if white_level is not None:
        image = replace(image, white_level=_levels("white_level", white_level, image.channels))
    if image.black_level and image.white_level:
        for black, white in zip(image.black_level, image.white_level, strict=True):
            if white <= black:
                raise InputError(f"white_level ({white:g}) must be above black_level ({black:g})")
    return image


def _channel_axis(shape: tuple[int, ...], channel_axis: int | None) -> int | None:
    if channel_axis is not None:
        if len(shape) != 3:
            raise InputError(f"channel_axis needs an array of three dimensions, not shape {shape}")
        return checks.integer("channel_axis", channel_axis, -3, 2)
    if len(shape) == 2:
        return None
    if len(shape) == 3 and shape[2] in (1, 3, 4):
        return 2
    raise InputError(
        f"an array of shape {shape} is not (H, W) or (H, W, 1, 3 or 4): "
        "pass channel_axis= for other bands, or list(array) for a stack of images"
    )


def _with_cfa(image: Image, cfa: Cfa) -> Image:
    pattern = mosaics.parse(cfa)
    if image.pixels.ndim == 3:
        if image.pixels.shape[2] != pattern.size or len(set(pattern.flat)) != pattern.size:
            raise InputError(
                f"cfa needs a 2-D mosaic or one packed plane per site, not {len(image.channels)} "
                "channels"
            )
        return replace(image, channels=tuple(str(name) for name in pattern.flat))
    if any(side < period for side, period in zip(image.pixels.shape, pattern.shape, strict=True)):
        raise InputError("the image is smaller than its colour filter pattern")
    names = mosaics.channels(pattern)

    def carried(levels: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if levels is None or len(set(levels)) == 1:
            return levels and levels[:1] * len(names)
        if image.cfa is None or image.cfa.shape != pattern.shape:
            return None
        # A level belongs to its site on the sensor, whatever the site is called.
        sites = (image.cfa[pattern == name][0] for name in names)
        return tuple(levels[image.channels.index(site)] for site in sites)

    black, white = carried(image.black_level), carried(image.white_level)
    doubts = tuple(doubt for doubt in image.warnings if doubt.code != "possible-mosaic")
    return replace(
        image, channels=names, cfa=pattern, black_level=black, white_level=white, warnings=doubts
    )


def _joined_mask(image: Image, mask: ArrayLike) -> Mask:
    valid = real_array(mask, "mask").astype(bool, copy=False)
    if valid.shape not in (image.pixels.shape, image.pixels.shape[:2]):
        raise InputError(f"mask has shape {valid.shape}, but the image has {image.pixels.shape}")
    if image.mask is None:
        return valid
    if valid.ndim == image.mask.ndim:
        return valid & image.mask
    return np.atleast_3d(valid) & np.atleast_3d(image.mask)


def _levels(name: str, level: Any, channels: tuple[str, ...]) -> tuple[float, ...]:
    if isinstance(level, Mapping):
        level = [level[channel] for channel in channels if channel in level]
    elif np.ndim(level) == 0:
        level = [level] * len(channels)
    if len(level) != len(channels):
        raise InputError(f"{name} must be one number, or one for each of {', '.join(channels)}")
    return tuple(checks.number(name, value) for value in level)
