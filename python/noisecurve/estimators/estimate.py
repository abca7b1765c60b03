"""`estimate`: from any source, through one of the methods, to a model."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from typing import Any

from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Extension
from noisecurve.errors import InputError, InsufficientDataError, NoiseWarning, emit
from noisecurve.estimators.partial import measure_the_rest
from noisecurve.image import Cfa, Image, Level
from noisecurve.measuring.interleaving import interleaving_warnings
from noisecurve.measuring.measurement import Measurement, to_model
from noisecurve.measuring.readout import measure_banding
from noisecurve.measuring.screening import ScreenedPlane, screen_image
from noisecurve.model.contents import noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.pooling import pool
from noisecurve.place.variation import (
    Variation,
    clear_variation,
    evened,
    variation_warning,
)
from noisecurve.sources import Source, SourceOptions, images
from noisecurve.warning_codes import frame_list, make_warning

# Each module has `measure(planes, threads, *, options with defaults) -> Measurement`.
METHODS = {
    "auto": "auto",
    "pmse": "best_blocks.pmse",
    "ponomarenko": "best_blocks.ponomarenko",
    "ni-dct": "informative.ni_dct",
    "ni-fbm": "informative.ni_fbm",
    "nss": "nss",
}


def estimate(
    source: Source,
    *,
    method: str = "auto",
    axes: str | None = None,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    threads: int | None = None,
    extension: Extension = None,
    **method_options: Any,
) -> NoiseModel:
    """Measures the noise of an image, blind.

    Parameters
    ----------
    source : a path, an `Image` or an array; or a list of them, pooled into one model.
    method : "auto", "pmse", "ponomarenko", "ni-dct", "ni-fbm" or "nss".
    axes : the axes of an array or .npy file in tifffile's letters, such as "TZCYX". Its images are
        read one at a time, and pooled. An xarray names its own.
    channel_axis : the axis of an array's channels. (H, W, 3) and (H, W, 4) need none.
    alpha : whether an array's last channel is opacity. Transparent pixels are left out.
    cfa : the colour filter pattern of a mosaic, as "RGGB" or a small array of colours.
    mask : true where pixels are to be used.
    black_level, white_level : one number or one per channel, in place of the file's.
    threads : how many to use; OpenMP's limit by default. The result does not depend on it.
    extension : of a FITS file, as "SCI", ("SCI", 2) or an index. By default its science images.
    **method_options : the method's own parameters.

    Raises
    ------
    InputError
        If the input or an option cannot be used, or holds no noise to measure.
    """
    options = SourceOptions(channel_axis, alpha, cfa, mask, black_level, white_level, threads)
    options = replace(options, extension=extension, axes=axes)
    model = estimate_source(source, options, method, method_options)
    emit(model.warnings)
    return model


def estimate_source(
    source: Source, options: SourceOptions, method: str, method_options: Mapping[str, Any]
) -> NoiseModel:
    """The work of `estimate`. The model's warnings are recorded, not issued."""
    checks.choice("method", method, METHODS)
    threads = checks.thread_count(options.threads)
    parts, blanks = {}, {}
    for index, image in enumerate(images(source, options)):
        try:
            parts[index] = estimate_image(image, method, threads, method_options)
        except InsufficientDataError as error:
            # Without its traceback, which would keep the image in memory.
            blanks[index] = InsufficientDataError(*error.args)
    if not parts:
        raise blanks[0]
    model = pool(list(parts.values()))
    if blanks:
        finding = f"left out {frame_list(list(blanks))}: {next(iter(blanks.values()))}"
        model.warnings.append(make_warning("blank-frames", finding, remedy="Check those images"))
    model.warnings += _interleaving(parts)
    return model


def _interleaving(parts: Mapping[int, NoiseModel]) -> list[NoiseWarning]:
    if len(parts) == 1:
        return []
    first = [next(it for it in noise_of(part) if it.formula is None) for part in parts.values()]
    levels = [noise.quantiles.mean() - (noise.black_level or 0) for noise in first]
    return interleaving_warnings(list(parts), levels, [noise.mean_variance() for noise in first])


def estimate_image(
    image: Image,
    method: str,
    threads: int,
    options: Mapping[str, Any] | None = None,
    keep_field: bool = True,
) -> NoiseModel:
    """The model of one image. Its warnings are recorded, not issued."""
    try:
        return measure_image(image, method, threads, options, keep_field)[0]
    except InsufficientDataError:
        if len(image.channels) == 1:
            raise
    settings = method_settings(method, options)
    measure = partial(_measure(method), threads=threads, **settings)
    return measure_the_rest(image, measure, method, settings, threads)


def measure_image(
    image: Image,
    method: str,
    threads: int,
    options: Mapping[str, Any] | None,
    keep_field: bool = True,
) -> tuple[NoiseModel, Measurement]:
    """The model of one image, and the method's `Measurement` that it was made from."""
    planes = screen_image(image, threads)
    variation = clear_variation(planes, image, threads)
    return measure_planes(planes, image, variation, method, threads, options, keep_field)


def measure_planes(
    planes: Sequence[ScreenedPlane],
    image: Image,
    variation: Variation | None,
    method: str,
    threads: int,
    options: Mapping[str, Any] | None,
    keep_field: bool = True,
) -> tuple[NoiseModel, Measurement]:
    """The same, once it is known how the noise varies across the frame.

    The papers' methods stay as published: they only warn of a field, and have whatever share of
    the banding each one sees. Without `keep_field` the default method only warns too.
    """
    settings, is_default = method_settings(method, options), method == "auto"
    measure = partial(_measure(method), threads=threads, **settings)
    field, measured, measurement = variation and variation.field, planes, None
    if variation and field and is_default and keep_field:
        with suppress(InsufficientDataError):  # Too little may be left between the seams.
            even = evened(planes, image, field, variation.seams)
            measured, measurement = even, measure(even)
    if measurement and not _is_white(measurement):
        # No gain makes white noise correlated: a field that seems to has taken texture for noise.
        with suppress(InsufficientDataError):
            if _is_white(plain := measure(planes)):
                measured, measurement = planes, plain
    measurement = measurement or measure(planes)
    bandings = measure_banding(measured, image, threads) if is_default else ()
    model = to_model(measurement, planes, image, method, settings, bandings)
    if field:
        model.field = None if measured is planes else field
        model.warnings.append(variation_warning(field, is_kept=model.field is not None))
    return model, measurement


def _is_white(measurement: Measurement) -> bool:
    return measurement.details["noise"] == "white"


def method_settings(method: str, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """The method's defaults with `options` in their place. Unknown names are refused."""
    defaults = _measure(method).__kwdefaults__ or {}
    for name in options or {}:
        if name not in defaults:
            accepted = f"its options are {', '.join(defaults)}" if defaults else "it takes none"
            raise InputError(f"method {method} has no option {name!r}: {accepted}")
    return {**defaults, **(options or {})}


def _measure(method: str) -> Callable[..., Measurement]:
    return _measure_in(METHODS[checks.choice("method", method, METHODS)])


@cache
def _measure_in(module: str) -> Callable[..., Measurement]:
    return import_module(f"noisecurve.estimators.{module}").measure
