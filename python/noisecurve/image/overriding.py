"""Putting the caller's pattern, mask and levels in place of a file's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Mask
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.image import mosaics
from noisecurve.image.base import Image

Level: TypeAlias = float | Sequence[float] | Mapping[str, float] | None
Cfa: TypeAlias = str | ArrayLike | None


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
    black = channel_levels("black_level", black_level, image.channels) or image.black_level
    white = channel_levels("white_level", white_level, image.channels) or image.white_level
    for low, high in zip(black or (), white or (), strict=False):
        if high <= low:
            raise InputError(f"white_level ({high:g}) must be above black_level ({low:g})")
    unchanged = black_level is None and white_level is None
    return image if unchanged else replace(image, black_level=black, white_level=white)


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
    kept = tuple(warning for warning in image.warnings if warning.code != "possible-mosaic")
    return replace(
        image, channels=names, cfa=pattern, black_level=black, white_level=white, warnings=kept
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


def channel_levels(name: str, level: Any, channels: tuple[str, ...]) -> tuple[float, ...] | None:
    """One checked number per channel, from a number, a sequence, or a mapping by channel name."""
    if level is None:
        return None
    if isinstance(level, Mapping):
        level = [level[channel] for channel in channels if channel in level]
    elif np.ndim(level) == 0:
        level = [level] * len(channels)
    if len(level) != len(channels):
        raise InputError(f"{name} must be one number, or one for each of {', '.join(channels)}")
    return tuple(checks.number(name, value) for value in level)
