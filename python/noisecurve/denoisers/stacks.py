"""Denoising a z-stack or time-lapse, each image with the help of its neighbours."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from noisecurve._common.types import Array
from noisecurve.denoisers import models
from noisecurve.denoisers.canvas import shaped_like
from noisecurve.denoisers.clips.merging import denoised
from noisecurve.denoisers.clips.shots import Shot, shots_of
from noisecurve.denoisers.levels import Progress, part
from noisecurve.denoisers.recipe import Job
from noisecurve.errors import InputError, emit
from noisecurve.image import Image
from noisecurve.io.video.frame import Frame
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources.axes import ArrayStack
from noisecurve.sources.parsing import finished

Index: TypeAlias = tuple[int, ...]
# Time, depth, and axes of unknown meaning. Along wavelength, say, images are not alike.
_SEQUENCES = "TZIQ"
_MOST_MEASURED = 8


def denoise_array(stack: ArrayStack, out: Any, job: Job, progress: Progress) -> Any:
    """Writes each image's result to `out`, or to a new array like the stack's."""
    source = stack.array
    if out is not None and getattr(out, "shape", None) != source.shape:
        raise InputError(f"out must be an array of shape {source.shape}")
    dtype = source.dtype if job.recipe.dtype is None else job.recipe.dtype
    if out is not None and out.dtype != dtype:
        raise InputError(f"out holds {out.dtype}, and the result is {dtype}: pass dtype=")
    result = np.empty(source.shape, dtype) if out is None else out

    def read(index: Index) -> Image:
        image = finished(*stack.page(index))
        # Its neighbours still need it when its result has been written.
        image = image if out is None else replace(image, pixels=image.pixels.copy())
        return models.named_as(image, job.model) if job.model else image

    for index, image in _images(job, read, stack.outer_axes, stack.sizes, progress):
        pixels = shaped_like(None, image.pixels, image.alpha, None)
        result[stack.place(index)] = stack.as_stored(pixels)
    return _dressed_as(source, result) if out is None else out


def denoise_pages(pages: Sequence[Image], job: Job, progress: Progress) -> list[Image]:
    """The images of a file, which may hold several stacks."""
    results: list[Image] = []
    for _, group in groupby(pages, _series):
        own, done = list(group), len(results)
        origin = own[0].embedded.origin
        whole = origin is not None and math.prod(origin.sizes) == len(own)
        axes, sizes = (origin.axes, origin.sizes) if origin and whole else ("Q", (len(own),))
        indexed = dict(zip(np.ndindex(sizes), own, strict=True))
        report = part(progress, done / len(pages), (done + len(own)) / len(pages))
        found = dict(_images(job, indexed.__getitem__, axes, sizes, report))
        results += [found[index] for index in indexed]
    return results


def _images(
    job: Job, read: Callable[[Index], Image], axes: str, sizes: Index, progress: Progress
) -> Iterator[tuple[Index, Image]]:
    indices = list(np.ndindex(sizes))
    model_of = _models(job, read, indices)
    along, done = _most_alike(read, axes, sizes), 0

    def with_models(run: list[Index]) -> Iterator[Shot]:
        for shot in shots_of((Frame((read(index),)) for index in run), job.recipe):
            shot.model = model_of(shot.frame.images[0])
            yield shot

    for start in indices:
        if along is None:
            run = [start]
        elif start[along] == 0:
            run = [_moved(start, along, place) for place in range(sizes[along])]
        else:
            continue
        for index, shot in zip(run, denoised(with_models(run), job.recipe), strict=True):
            canvas = shot.canvases[0]
            if index == indices[len(indices) // 2]:
                emit(canvas.warnings())
            done += 1
            progress(done / len(indices))
            yield index, canvas.as_image()


def _models(
    job: Job, read: Callable[[Index], Image], indices: list[Index]
) -> Callable[[Image], NoiseModel]:
    """One model for all the images, unless their noise differs."""
    threads, model = job.recipe.threads, job.model
    if job.of_image:
        model = job.of_image(read(indices[0]))
    if model is not None:
        models.check_match(model, read(indices[len(indices) // 2]))
        return lambda _: model
    count = min(len(indices), _MOST_MEASURED)
    chosen = (indices[(2 * n + 1) * len(indices) // (2 * count)] for n in range(count))
    pooled = models.measured(map(read, chosen), threads, job.estimating)
    differ = [warning for warning in pooled.warnings if warning.code in models.UNLIKE_PARTS]
    models.tell(warning for warning in pooled.warnings if warning not in differ)
    if differ:
        return lambda image: models.measured([image], threads, job.estimating)
    return lambda _: pooled


def _series(page: Image) -> object:
    origin = page.embedded.origin
    return origin and origin.series, page.pixels.shape, page.pixels.dtype, page.channels


def _moved(index: Index, axis: int, place: int) -> Index:
    return (*index[:axis], place, *index[axis + 1 :])


def _most_alike(read: Callable[[Index], Image], axes: str, sizes: Index) -> int | None:
    """The axis along which neighbours help most, if they can along any."""
    usable = [axis for axis, name in enumerate(axes) if name in _SEQUENCES and sizes[axis] > 1]
    if len(usable) < 2:
        return usable[0] if usable else None
    middle = tuple(size // 2 for size in sizes)
    own = read(middle).pixels.astype(float)
    change = {
        axis: float(
            np.ma.masked_invalid(read(_moved(middle, axis, middle[axis] - 1)).pixels - own).var()
        )
        for axis in usable
    }

    def noise_left(axis: int) -> float:
        """Beside the least change, which is taken to be twice the noise's variance."""
        misfit = 2 * change[axis] / (min(change.values()) or 1) - 2
        return 1 / (1 + (min(sizes[axis], _MOST_MEASURED) - 1) / (1 + 3 * misfit))

    return min(usable, key=noise_left)


def _dressed_as(source: Any, result: Array) -> Any:
    if hasattr(source, "dims") and hasattr(source, "coords"):
        return source.copy(deep=False, data=result)
    if isinstance(source, np.ndarray) and hasattr(source, "mask"):
        return np.ma.masked_array(result, np.ma.getmask(source).copy())
    return result
