"""`calibrate`: from any clip to a model."""

from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve.calibration.frames import read_frames
from noisecurve.calibration.series import Series
from noisecurve.errors import NoiseWarning, emit
from noisecurve.image import Cfa, Level
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources import Source, SourceOptions

KINDS = ("auto", "burst", "pairs", "flat")


def calibrate(
    frames: Source,
    *,
    kind: str = "auto",
    size: int = 8,
    maps: bool = False,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    threads: int | None = None,
) -> NoiseModel:
    """Measures the noise from a still burst, or from flat fields. Frames are read one at a time.

    Parameters
    ----------
    frames : whatever `estimate_video` takes, such as a folder or an array with time first.
    kind : "burst" for frames of one still scene; "pairs" for two frames in a row at each of several
        exposures; "flat" for single flat fields; "auto" to tell from their levels.
    size : the side of the DCT blocks that the spectrum is measured on, from 4 to 16.
    maps : whether to keep each pixel's `offset` and `variance` as the model's `maps`: over a burst,
        or over the darkest exposure of pairs.
    channel_axis, alpha, cfa, mask, black_level, white_level, threads : as in `estimate`, for each
        frame.

    Returns
    -------
    A model whose `method` is the kind. Its `sensor()` is the data sheet: gain, read noise, PRNU,
    banding, full well and dynamic range, and from dark frames the DSNU and the read noise's tails.

    Raises
    ------
    InputError
        If the frames differ in layout, do not make the kind asked for, or hold no noise.
    """
    options = SourceOptions(channel_axis, alpha, cfa, mask, black_level, white_level, threads)
    model = calibrate_clip(frames, options, kind, size, maps)
    emit(model.warnings)
    return model


def calibrate_clip(
    source: Source, options: SourceOptions, kind: str, size: int, maps: bool = False
) -> NoiseModel:
    """The work of `calibrate`. The model's warnings are recorded, not issued."""
    kind, size = checks.choice("kind", kind, KINDS), checks.integer("size", size, 4, 16)
    threads = checks.thread_count(options.threads)
    series, warnings = Series(kind, size, threads, maps), list[NoiseWarning]()
    for frame in read_frames(source, options, threads, warnings):
        series.add(frame)
    return series.model(warnings)
