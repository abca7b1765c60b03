"""A frame made ready for matching, once for both of the pairs that it belongs to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.errors import InputError, InsufficientDataError
from noisecurve.image import Image, kernel_planes
from noisecurve.io.video.frame import Coding, Frame, subsampled
from noisecurve.measuring.screening import ScreenedPlane, screen
from noisecurve.video.bars import NO_BARS, Bars, find_bars, picture_mask

_SMALLEST_SIDE = 24
_CHROMA = ("U", "V")
_COARSEST_SIDE = 56
_SAMPLE_ROWS = 24
# White noise of one quantisation step gives about this share.
_SMOOTH = 0.25


@dataclass(frozen=True, eq=False)
class Channel:
    """`pixels` is in working units, with NaN where screening left them out. `luminance` has the
    same shape, and is the intensity axis of U and V. In a channel that `is_smooth`, from faint
    noise or from compression, constant areas are no padding, and stay in."""

    plane: ScreenedPlane
    pixels: Array
    is_smooth: bool
    luminance: "Channel | None" = None


@dataclass(frozen=True, eq=False)
class Group:
    """Channels of one shape, which are matched together on `guide`, their blurred sum."""

    channels: dict[str, Channel]
    guide: Array
    threads: int

    @cached_property
    def pyramid(self) -> list[Array]:
        levels = [self.guide]
        while min(levels[-1].shape) >= 2 * _COARSEST_SIDE:
            levels.append(core.halve(Plane(levels[-1]), self.threads))
        return levels


@dataclass(frozen=True, eq=False)
class PreparedFrame:
    """A channel that holds no noise is in no group, and a blank frame has no groups."""

    index: int
    groups: dict[object, Group]
    coding: Coding
    bars: Bars

    @property
    def channels(self) -> dict[str, Channel]:
        return {name: it for group in self.groups.values() for name, it in group.channels.items()}


class Preparer:
    """Gives all frames of a clip the same working units, and refuses one that is not like the rest.

    Attributes
    ----------
    images : those of the first frame, for their channels, levels and metadata.
    interlaced : whether that frame was, so that only the top fields are used.
    """

    def __init__(self, match_apart: bool, threads: int) -> None:
        self._match_apart, self._threads = match_apart, threads
        self._units: dict[str, tuple[float, float]] = {}
        self.images: Sequence[Image] = ()
        self.interlaced = False
        self.blank_cause = ""

    def prepare(self, frame: Frame, index: int) -> PreparedFrame:
        check_alike(frame.images, self.images, index)
        images = list(frame.images)
        if not self.images:
            self.images, self.interlaced = images, frame.interlaced
        if self.interlaced:
            images = [_top_field(image) for image in images]
        first = images[0].plane(0)
        if min(first.shape) < _SMALLEST_SIDE:
            raise InsufficientDataError(
                f"the frames are too small: {first.shape[1]} x {first.shape[0]} pixels a channel, "
                f"and {_SMALLEST_SIDE} x {_SMALLEST_SIDE} are needed"
            )
        bars = NO_BARS if images[0].cfa is not None else find_bars(first)
        members: dict[object, list[tuple[Plane, Channel]]] = {}
        luminance = None
        for image in images:
            whites = image.white_level or (math.inf,) * len(image.channels)
            for name, plane, white in zip(
                image.channels, kernel_planes(image), whites, strict=True
            ):
                plane = self._within_bars(plane, bars, first.shape)
                channel = self._screened(plane, name, white, image.cfa is not None)
                if name == "Y":
                    luminance = channel
                elif channel and name in _CHROMA and images[0].channels[0] == "Y":
                    channel = _with_luminance(channel, luminance)
                if channel:
                    key = name if self._match_apart else (plane.shape, channel.luminance is None)
                    offset, scale = self._units[name]
                    unscreened = replace(plane, offset=offset, scale=scale)
                    members.setdefault(key, []).append((unscreened, channel))
        groups = {key: self._group(group) for key, group in members.items()}
        return PreparedFrame(index, groups, frame.coding, bars)

    def _group(self, members: list[tuple[Plane, Channel]]) -> Group:
        guide = core.pre_blur([plane for plane, _ in members], self._threads)
        return Group({channel.plane.name: channel for _, channel in members}, guide, self._threads)

    def _screened(self, plane: Plane, name: str, white: float, mosaic: bool) -> Channel | None:
        offset, scale = self._units.get(name, (plane.offset, plane.scale))
        try:
            working = replace(plane, offset=offset, scale=scale)
            screened = screen(working, name, white, self._threads, from_mosaic=mosaic)
        except InsufficientDataError as error:
            self.blank_cause = str(error)
            return None
        self._units[name] = offset, scale
        smooth = _is_smooth(plane.values)
        valid = plane.valid if smooth else screened.valid
        screened = replace(screened, valid=valid)
        return Channel(screened, screened.read(), smooth)

    @staticmethod
    def _within_bars(plane: Plane, bars: Bars, full_shape: tuple[int, ...]) -> Plane:
        if bars == NO_BARS:
            return plane
        inside = picture_mask(plane.shape, bars, full_shape)
        return replace(plane, valid=inside if plane.valid is None else inside & plane.valid)


def check_alike(images: Sequence[Image], before: Sequence[Image], index: int) -> None:
    if before and _kind(images) != _kind(before):
        raise InputError(
            f"frames must share one size and type: frame {index} is {_kind(images)}, but those "
            f"before it are {_kind(before)}"
        )


def _kind(images: Sequence[Image]) -> str:
    def words(pixels: Array) -> str:
        size = " x ".join(map(str, (pixels.shape[1], pixels.shape[0], *pixels.shape[2:])))
        return f"{size} {'float' if pixels.dtype.kind == 'f' else pixels.dtype.name}"

    return " and ".join(words(image.pixels) for image in images)


def _top_field(image: Image) -> Image:
    """The even rows of an interlaced frame. The odd ones show another moment of the motion."""
    mask, alpha = (None if it is None else it[::2] for it in (image.mask, image.alpha))
    return replace(image, pixels=image.pixels[::2], mask=mask, alpha=alpha)


def _is_smooth(values: Array) -> bool:
    """Whether pixels that differ from one neighbour often equal the other."""
    rows = values[:: max(len(values) // _SAMPLE_ROWS, 1) | 1]
    equal = rows[:, 1:] == rows[:, :-1]
    after_step = ~equal[:, :-1]
    return bool((after_step & equal[:, 1:]).sum() > _SMOOTH * after_step.sum())


def _with_luminance(channel: Channel, luminance: Channel | None) -> Channel | None:
    if luminance is None:
        return None
    small = np.ascontiguousarray(subsampled(luminance.pixels, channel.pixels.shape))
    return replace(channel, luminance=replace(luminance, pixels=small))
