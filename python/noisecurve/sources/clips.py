"""A source as the frames of a clip: this adds folders, patterns, stacks and videos to `parsing`."""

import os
from collections.abc import Generator, Iterable, Iterator, Sized
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from noisecurve._common import checks
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.image import Image, override
from noisecurve.image.building import is_pillow
from noisecurve.image.overriding import channel_levels
from noisecurve.io.formats import is_video, sniff
from noisecurve.io.listing import IMAGE_SUFFIX, image_paths
from noisecurve.io.video.decoding import VideoFile
from noisecurve.io.video.frame import Frame, from_picture, is_decoded_picture, subsampled
from noisecurve.sources.options import SourceOptions
from noisecurve.sources.parsing import finished, is_array, is_path, items, pages, split_stack

_T = TypeVar("_T")
# Formats that hold one image, so that a file can be passed over unread.
_SINGLE_IMAGES = ("png", "jpeg", "raw", "bmp")


class UnreadableFrameError(InputError):
    """A file broke off, or is damaged. The frames before it stand."""


@dataclass(frozen=True)
class Clip:
    """The frames from the start that was asked for. `count` is of the whole clip, where known.

    `channel_axis` is that of each frame that is an array.
    """

    frames: Generator[Frame, None, None]
    count: int | None
    channel_axis: int | None = None


def open_clip(source: Any, options: SourceOptions, start: int = 0) -> Clip:
    """Frames are read one at a time, so an array on disk stays there."""
    if options.axes is not None:
        raise InputError("axes= is for stacks: a clip has time first, and takes channel_axis=")
    if hasattr(source, "shape") or is_array(source):
        array = source if hasattr(source, "shape") else real_array(source, "frames")
        stack, count, options = split_stack(array, options)
        arrays = (np.asanyarray(stack[index]) for index in range(start, count))
        return Clip(_frames(arrays, options, 0), count, options.channel_axis)
    if is_path(source) or is_pillow(source) or isinstance(source, Image):
        source = [source]
    elif not isinstance(source, Iterable):
        raise InputError(
            f"a clip is a path, an array, or a sequence of frames, not a {type(source).__name__}"
        )
    if isinstance(source, list | tuple):
        source = list(_with_folders_listed(source, options))
        if len(source) == 1 and not options.headerless and _is_for_pyav(source[0]):
            video = VideoFile(os.fspath(source[0]))
            frames = _from_file(video.frames(checks.thread_count(options.threads)))
            applied = (_applied(frame, options) for frame in islice(frames, start, None))
            return Clip(applied, video.count)
    count = len(source) if isinstance(source, Sized) else 0
    return Clip(_frames(source, options, start), count if count > 1 else None, options.channel_axis)


def _with_folders_listed(parts: Iterable[Any], options: SourceOptions) -> Iterator[Any]:
    for part in parts:
        yield from image_paths(part, dumps=bool(options.headerless)) if is_path(part) else [part]


def _is_for_pyav(item: Any) -> bool:
    """FFmpeg knows more formats than `sniff`, and reads an animated PNG at any depth."""
    if not is_path(item):
        return False
    suffix = os.path.splitext(item)[1].lower()
    may_be_video = suffix == ".apng" or not (sniff(item) or IMAGE_SUFFIX.fullmatch(suffix))
    return is_video(item) or (may_be_video and find_spec("av") is not None)


def _frames(
    parts: Iterable[Any], options: SourceOptions, skip: int
) -> Generator[Frame, None, None]:
    for item in _with_folders_listed(items(iter(parts)), options):
        is_file = is_path(item)
        if is_file and not options.headerless and is_video(item):
            raise InputError(
                f"{item}: a clip is one video file or several images, not a mix or a list of videos"
            )
        if skip and (not is_file or (not options.headerless and sniff(item) in _SINGLE_IMAGES)):
            skip -= 1
        elif is_decoded_picture(item):
            yield _applied(from_picture(item, {}), options)
        else:
            for page in _from_file(pages(item, options)) if is_file else pages(item, options):
                if skip:
                    skip -= 1
                else:
                    yield Frame((finished(page, options),), origin=item)


def _from_file(contents: Iterator[_T]) -> Iterator[_T]:
    try:
        yield from contents
    except InputError as error:
        raise UnreadableFrameError(str(error)) from error


def _applied(frame: Frame, options: SourceOptions) -> Frame:
    """A decoded frame with the options applied. Levels and mask are for Y, U and V at once."""
    if len(frame.images) == 1:
        return replace(frame, images=(options.apply(frame.images[0]),))
    if options.cfa is not None:
        raise InputError("cfa needs a mosaic, and this clip is YUV")
    black = channel_levels("black_level", options.black_level, ("Y", "U", "V"))
    white = channel_levels("white_level", options.white_level, ("Y", "U", "V"))
    images: list[Image] = []
    for image, own in zip(frame.images, (slice(1), slice(1, 3)), strict=True):
        mask = options.mask
        if images and mask is not None:
            mask = subsampled(real_array(mask), image.pixels.shape)
        low, high = black and black[own], white and white[own]
        images.append(override(image, mask=mask, black_level=low, white_level=high))
    return replace(frame, images=tuple(images))
