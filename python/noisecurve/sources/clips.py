"""Turns whatever a caller passes as a clip into a stream of frames."""

import os
from collections.abc import Generator, Iterable, Iterator, Sized
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from noisecurve import sources
from noisecurve._common import checks
from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.io.formats import is_video, sniff
from noisecurve.io.listing import image_paths
from noisecurve.io.video.decoding import VideoFile
from noisecurve.io.video.frame import Frame, from_picture, is_decoded_picture

_MOST_CHANNELS = 4
# Formats that hold one image, so that a file can be passed over unread.
_SINGLE_IMAGES = ("png", "jpeg", "raw", "bmp")


class UnreadableFrameError(InputError):
    """A file broke off, or is damaged. The frames before it stand."""


@dataclass(frozen=True)
class Clip:
    """The frames from the start that was asked for. `count` is of the whole clip, where known."""

    frames: Generator[Frame, None, None]
    count: int | None


def open_clip(source: Any, start: int, channel_axis: int | None, alpha: bool, threads: int) -> Clip:
    if sources.is_path(source):
        source = image_paths(source)
    is_one_file = (
        isinstance(source, list | tuple) and len(source) == 1 and sources.is_path(source[0])
    )
    if is_one_file and _is_for_pyav(source[0]):
        video = VideoFile(os.fspath(source[0]))
        return Clip(_from_file(video.frames(threads), start), video.count)
    if isinstance(source, Image):
        source = [source]
    elif hasattr(source, "shape") or (
        hasattr(source, "__array__") and not hasattr(source, "__iter__")
    ):
        source = source if hasattr(source, "shape") else np.asarray(source)
        return _stack(source, start, channel_axis, alpha)
    if not isinstance(source, Iterable):
        raise InputError(
            f"a clip is a path, an array, or a sequence of frames, not a {type(source).__name__}"
        )
    count = len(source) if isinstance(source, Sized) else 0
    return Clip(_items(source, start, channel_axis, alpha), count if count > 1 else None)


def _is_for_pyav(path: Any) -> bool:
    """FFmpeg knows more formats than `sniff`, and reads an animated PNG at any depth."""
    return sniff(path) is None or is_video(path) or os.fspath(path).lower().endswith(".apng")


def _stack(stack: Any, start: int, channel_axis: int | None, alpha: bool) -> Clip:
    """An array with time first. It is indexed frame by frame, so one on disk stays there."""
    shape = tuple(stack.shape)
    if len(shape) == 2 or (
        len(shape) == 3 and (shape[2] <= _MOST_CHANNELS or channel_axis is not None)
    ):
        raise InputError(f"an array of shape {shape} is one frame, and at least two are needed")
    if len(shape) not in (3, 4):
        raise InputError(f"an array of frames is (T, H, W) or (T, H, W, channels), not {shape}")
    if channel_axis is not None and checks.integer("channel_axis", channel_axis, -3, 3) > 0:
        channel_axis -= 1
    frames = (np.asanyarray(stack[index]) for index in range(start, shape[0]))
    return Clip(_items(frames, 0, channel_axis, alpha), shape[0])


def _items(
    items: Iterable[Any], skip: int, channel_axis: int | None, alpha: bool
) -> Generator[Frame, None, None]:
    for item in items:
        is_file = sources.is_path(item)
        if is_file and is_video(item):
            raise InputError(
                f"{item}: a clip is one video file or several images, not a mix or a list of videos"
            )
        if skip and (not is_file or sniff(item) in _SINGLE_IMAGES):
            skip -= 1
        elif is_decoded_picture(item):
            yield from_picture(item, {})
        else:
            images = sources.images(iter([item]), channel_axis=channel_axis, alpha=alpha)
            frames = (Frame((image,)) for image in images)
            for frame in _from_file(frames, 0) if is_file else frames:
                if skip:
                    skip -= 1
                else:
                    yield frame


def _from_file(frames: Iterator[Frame], skip: int) -> Generator[Frame, None, None]:
    try:
        yield from islice(frames, skip, None)
    except InputError as error:
        raise UnreadableFrameError(str(error)) from error
