"""`estimate_video`: from any clip to a model."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve.errors import InputError, emit
from noisecurve.image import Cfa, Level
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources import Source, SourceOptions
from noisecurve.sources.clips import Clip, UnreadableFrameError, open_clip
from noisecurve.video.assembly import assemble
from noisecurve.video.frames import Preparer
from noisecurve.video.options import Options, parse
from noisecurve.video.survey import ClipSurvey
from noisecurve.video.warnings import nothing_measured
from noisecurve.warning_codes import make_warning


def estimate_video(
    source: Source,
    *,
    start: int = 0,
    end: int | None = None,
    pairs: int | None = None,
    fixed_pattern: bool = False,
    progress: Callable[[int, int | None], object] | None = None,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    threads: int | None = None,
    **method_options: Any,
) -> NoiseModel:
    """Measures the noise of a clip, from the differences between matched blocks of its frames.

    Frames are read one at a time. The model is the median over pairs of frames; `model.parts` has
    each pair's curves. The curves of U and V have luminance as their axis.

    Parameters
    ----------
    source : a video file, a folder or glob of frames, or a multi-page image; an array with time
        first; or a sequence or iterator of arrays, paths, `Image` objects or PyAV frames.
    start, end : the first frame to use, counting from 0, and the one to stop before.
    pairs : stop once this many pairs have been measured.
    fixed_pattern : also put the spatial minus the temporal variance in
        `model.details["fixed_pattern"]`.
    progress : called after each frame with the number read, and the number expected or None.
    channel_axis, alpha, cfa, mask, black_level, white_level, threads : as in `estimate`.
    **method_options : `preset="paper"` for the published settings; `block_size`, `threshold`,
        `bins`, `quantile`, `ring`, `search`, `stride`, `subpixel` and `scales`, which are
        otherwise chosen for each pair. See docs/methods/video.md.

    Raises
    ------
    InputError
        If the frames differ in size, or no two of them can be read and measured.

    References
    ----------
    Li, Gardella, Bammey, Nikoukhah, Grompone von Gioi, Colom and Morel, "A Signal-dependent Video
    Noise Estimator Via Inter-frame Signal Suppression".
    """
    options = parse(method_options | {"fixed_pattern": fixed_pattern})
    reading = SourceOptions(channel_axis, alpha, cfa, mask, black_level, white_level, threads)
    model = measure_clip(source, reading, options, start, end, pairs, progress)
    emit(model.warnings)
    return model


def measure_clip(
    source: Source,
    reading: SourceOptions,
    options: Options,
    start: int = 0,
    end: int | None = None,
    pairs: int | None = None,
    progress: Callable[[int, int | None], object] | None = None,
) -> NoiseModel:
    """The work of `estimate_video`. The model's warnings are recorded, not issued."""
    threads = checks.thread_count(reading.threads)
    start = checks.integer("start", start, 0)
    end = None if end is None else checks.integer("end", end, start + 2)
    pairs = None if pairs is None else checks.integer("pairs", pairs, 1)
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of the frames read and the frames expected")
    clip = open_clip(source, reading, start)
    return measure_frames(clip, options, threads, start, end, pairs, progress)


def measure_frames(
    clip: Clip,
    options: Options,
    threads: int,
    start: int = 0,
    end: int | None = None,
    pairs: int | None = None,
    progress: Callable[[int, int | None], object] | None = None,
) -> NoiseModel:
    """The model of a clip that is open at frame `start`."""
    preparer, survey = Preparer(options.as_published, threads), ClipSurvey(options, threads)
    warnings = []
    try:
        with closing(clip.frames) as frames:
            for index, frame in enumerate(frames, start):
                survey.add(preparer.prepare(frame, index))
                if progress:
                    enough = pairs and index + 1 + pairs - len(survey.record)
                    stop = min(filter(None, (clip.count, end, enough)), default=None)
                    progress(survey.frames, stop and max(stop - start, survey.frames))
                if index + 1 == end or len(survey.record) == pairs:
                    break
    except UnreadableFrameError as error:
        if not survey.record:
            raise InputError(str(error)) from error
        message = f"{error}. The result is from the {survey.frames} frames that could be read"
        warnings.append(make_warning("truncated", message))
    if not survey.record:
        raise nothing_measured(survey, start, preparer.blank_cause)
    if preparer.interlaced:
        warnings.append(make_warning("interlaced"))
    survey.drop_near_duplicates()
    return assemble(survey, preparer.images, options, warnings)
