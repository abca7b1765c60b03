"""`denoise_video`: from any clip to its frames, denoised one after another."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from noisecurve.denoisers import models
from noisecurve.denoisers.canvas import shaped_like
from noisecurve.denoisers.clips.measuring import BlindModels, channel_names
from noisecurve.denoisers.clips.merging import denoised
from noisecurve.denoisers.clips.shots import Shot, shots_of
from noisecurve.denoisers.models import Model
from noisecurve.denoisers.recipe import Job, Recipe, check_function, checked_recipe
from noisecurve.errors import InputError, NoiseWarning, emit
from noisecurve.image import Cfa, Image, Level
from noisecurve.io.video.frame import Frame, is_decoded_picture
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources import Source, SourceOptions, is_path
from noisecurve.sources.clips import Clip, UnreadableFrameError, open_clip
from noisecurve.warning_codes import make_warning

FrameProgress = Callable[[int, int | None], object]


def denoise_video(
    source: Source,
    model: Model = None,
    *,
    method: str = "nlbayes",
    strength: float = 1.0,
    dtype: DTypeLike | None = None,
    repair_defects: bool = False,
    progress: FrameProgress | None = None,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    threads: int | None = None,
) -> Generator[Any, None, None]:
    """Removes the noise of a clip, with the help of each frame's neighbours.

    Frames are read as they are needed, and about ten are held at a time.

    Parameters
    ----------
    source : a clip, as for `estimate_video`: a video file, a folder of frames, an array with time
        first, or a sequence or iterator of frames. Mosaics are denoised as mosaics.
    model : a `NoiseModel` or its file, in the frames' units. Without one, the noise is measured at
        the start of each scene, and again as the scene goes on.
    method : "nlbayes" for quality, or "pyramid" for speed.
    strength, dtype, repair_defects : as for `denoise`.
    progress : called after each frame with the number done, and the number expected or None.
    channel_axis, alpha, cfa, mask, black_level, white_level, threads : as for `estimate`.

    Yields
    ------
    Each frame, of the kind that came in: an array for an array, and an `Image` for an image file
    or an `Image`. A video file or a PyAV frame gives an `av.VideoFrame`, with the input's planes,
    depth, timestamp and colour tags.

    Raises
    ------
    InputError
        If the input or an option cannot be used, or the frames differ in size.

    Examples
    --------
    >>> import numpy as np
    >>> import noisecurve as nc
    >>> rng = np.random.default_rng(0)
    >>> scene = 200 * nc.simulate.dead_leaves((96, 128), rng)
    >>> clip = np.stack([scene[:, t : t + 96] for t in range(6)])
    >>> noisy = clip + rng.normal(0, 10, clip.shape)
    >>> clean = np.stack(list(nc.denoise_video(noisy, nc.NoiseModel.white(10))))
    >>> bool((clean - clip).std() < 5)
    True
    """
    recipe = checked_recipe(method, strength, None, dtype, repair_defects, threads)
    check_function("progress", progress)
    known = None if model is None else models.given(model)
    options = SourceOptions(channel_axis, alpha, cfa, mask, black_level, white_level, threads)
    clip = open_clip(source, options)
    results = denoise_clip(clip, Job(known, recipe, {}), progress)
    return (as_given(frame, clip.channel_axis) for frame, _ in results)


def denoise_clip(
    clip: Clip,
    job: Job,
    progress: FrameProgress | None,
) -> Generator[tuple[Frame, NoiseModel | None], None, None]:
    """Each frame denoised, with the model that it had. Each kind of warning is issued once."""
    model, recipe = job.model, job.recipe
    blind, told = BlindModels(job.estimating, recipe.threads), set[str]()

    def tell(warnings: Iterable[NoiseWarning]) -> None:
        new = {warning.code: warning for warning in warnings if warning.code not in told}
        told.update(new)
        models.tell(new.values())

    count, measured = 0, False
    with closing(clip.frames) as frames:
        shots = shots_of(_usable(frames, model, recipe), recipe)
        shots = blind(shots) if model is None else _with_model(shots, model)
        for count, shot in enumerate(denoised(shots, recipe, is_video=True), 1):
            tell(blind.warnings)
            blind.warnings.clear()
            measured |= shot.model is not None
            if count == 1 and not is_decoded_picture(shot.frame.origin):
                tell(warning for canvas in shot.canvases for warning in canvas.warnings())
            images = tuple(canvas.as_image() for canvas in shot.canvases)
            if progress:
                progress(count, clip.count and max(clip.count, count))
            yield replace(shot.frame, images=images), shot.model
    if not count:
        raise InputError("the clip has no frames")
    if not measured:
        tell([make_warning("not-denoised", "no noise could be measured, so the clip is unchanged")])


def _usable(frames: Iterator[Frame], model: NoiseModel | None, recipe: Recipe) -> Iterator[Frame]:
    """The frames that can be read, with the channels that the model knows them by."""
    count = 0
    try:
        for frame in frames:
            if recipe.dtype is not None and is_decoded_picture(frame.origin):
                raise InputError("a video's frames keep their own depth: dtype= is for images")
            count += 1
            if model and _is_array(frame.origin):
                yield replace(frame, images=(models.named_as(frame.images[0], model),))
            else:
                yield frame
    except UnreadableFrameError as error:
        if not count:
            raise InputError(str(error)) from error
        finding = f"{error}. The result has the {count} frames that could be read"
        emit([make_warning("truncated", finding)])


def _with_model(shots: Iterable[Shot], model: NoiseModel) -> Iterator[Shot]:
    for index, shot in enumerate(shots):
        if index == 0:
            model = models.completed(model, channel_names(shot.frame))
            models.check_match(model, shot.frame.images[0])
        shot.model = model
        yield shot


def _is_array(origin: object) -> bool:
    return not (is_path(origin) or isinstance(origin, Image) or is_decoded_picture(origin))


def as_given(frame: Frame, channel_axis: int | None) -> Any:
    """A frame as the kind of thing that it was made from."""
    if is_decoded_picture(frame.origin):
        from noisecurve.io.video.encoding import to_picture

        return to_picture(frame)
    image = frame.images[0]
    if _is_array(frame.origin):
        return shaped_like(frame.origin, image.pixels, image.alpha, channel_axis)
    return image
