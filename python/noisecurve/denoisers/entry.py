"""`denoise`: from any source and any model, through one of the methods, to a clean image."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Array, Floats, PathLike
from noisecurve._native import core
from noisecurve._native.plane import kernel_values
from noisecurve.denoisers import gaps, models, nlbayes, pyramid
from noisecurve.denoisers.bundles import Bundle, bundles, whole_periods
from noisecurve.denoisers.colour import opponent_basis
from noisecurve.denoisers.levels import Progress, Stack, part
from noisecurve.denoisers.noise import WorkingNoise, working_noise
from noisecurve.errors import InputError
from noisecurve.image import Cfa, Image, Level
from noisecurve.model.contents import channel_indices, noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources import OneSource, SourceOptions, is_path, one_image

# Takes the image in the given colour basis, which it may overwrite, and returns it denoised.
Method: TypeAlias = Callable[[Stack, WorkingNoise, Floats, Progress, int], Stack]
METHODS: dict[str, Method] = {"nlbayes": nlbayes.denoise, "pyramid": pyramid.denoise}
Model: TypeAlias = NoiseModel | PathLike | None
_GREATEST_STRENGTH = 100


@overload
def denoise(source: PathLike | Image, model: Model = None, **options: Any) -> Image: ...
@overload
def denoise(source: ArrayLike, model: Model = None, **options: Any) -> Array: ...
def denoise(  # type: ignore[misc]
    source: OneSource,
    model: Model = None,
    *,
    method: str = "nlbayes",
    strength: float = 1.0,
    denoiser: pyramid.PlaneDenoiser | None = None,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Array | Image:
    """Removes the noise that a model describes.

    NaN, masked and transparent pixels, constant padding and alpha come back unchanged.

    Parameters
    ----------
    source : an array, a path or an `Image`. A mosaic is denoised as a mosaic.
    model : a `NoiseModel` or its file, in the image's units. Without one it is estimated.
    method : "nlbayes" for quality, or "pyramid" for speed.
    strength : multiplies the model's sigma. 0 changes nothing.
    denoiser : for "pyramid", a function to take the bilateral filter's place at each level.
        `denoiser(plane, sigma)` gets one 2-D luminance or chrominance plane and the sigma of each
        of its pixels, and returns the plane denoised.
    channel_axis, alpha, cfa, mask, black_level, white_level, threads : as for `estimate`.
    progress : called with the share done, from 0 to 1. Raising in it stops the work.

    Returns
    -------
    For an array, one of the same shape and dtype. For a path or an `Image`, an `Image`.

    Raises
    ------
    InputError
        If the input or an option cannot be used, or the model is for other channels.
    """
    run = METHODS[checks.choice("method", method, METHODS)]
    strength = checks.number("strength", strength, 0, _GREATEST_STRENGTH)
    threads = checks.thread_count(threads)
    for name, function in (("denoiser", denoiser), ("progress", progress)):
        if function is not None and not callable(function):
            raise InputError(f"{name} must be a function, not a {type(function).__name__}")
    if denoiser is not None:
        if method != "pyramid":
            raise InputError('denoiser= is the filter of each level of method="pyramid"')
        run = partial(pyramid.denoise_with, denoiser)
    known = None if model is None else models.given(model)
    is_array = not (is_path(source) or isinstance(source, Image))
    if known and is_array and cfa is None and len(known.channels) > 1 and _is_flat(source):
        cfa = known.metadata.get("cfa")  # A mosaic like the one measured.
    options = SourceOptions(channel_axis, alpha, cfa, mask, black_level, white_level, threads)
    image = one_image(source, options)
    if known and is_array and cfa is None and len(image.channels) == len(known.channels) > 1:
        # An array's channels have no names of their own.
        named = not known.channels[0].startswith("C")
        image = replace(image, channels=known.channels) if named else image
    if known:
        models.check_match(known, image)
    else:
        known = models.estimated(image, threads)
    pixels = denoise_pixels(image, known, run, strength, progress or (lambda _: None), threads)
    if not is_array:
        return replace(image, pixels=pixels)
    return _shaped_like(source, pixels, image.alpha, channel_axis)


def denoise_pixels(
    image: Image, model: NoiseModel, run: Method, strength: float, progress: Progress, threads: int
) -> Array:
    """The image's pixels denoised, in their shape and type."""
    if image.pixels.dtype == bool:
        raise InputError("a boolean image cannot be denoised: convert it to a numeric type")
    pixels = kernel_values(image.pixels)
    if image.cfa is not None:
        pixels = whole_periods(pixels, image.cfa)
    result = np.empty_like(pixels, subok=False)
    parts = bundles(image, pixels, result)
    for index, bundle in enumerate(parts):
        stage = part(progress, index / len(parts), (index + 1) / len(parts))
        _denoise_bundle(bundle, image, model, run, strength, stage, threads)
    progress(1.0)
    height, width = image.pixels.shape[:2]
    return _in_type(result[:height, :width], image.pixels.dtype)


def _denoise_bundle(
    bundle: Bundle,
    image: Image,
    model: NoiseModel,
    run: Method,
    strength: float,
    progress: Progress,
    threads: int,
) -> None:
    indices = channel_indices(model, image.channels)
    indices = [indices[index] for index in bundle.channels]
    own = [noise_of(model)[index] for index in indices]
    white = not any(channel.spectra for channel in own)
    noise = working_noise(
        [gaps.without_padding(plane, white, threads) for plane in bundle.planes],
        [image.channels[index] for index in bundle.channels],
        own,
        models.correlations(model, indices),
        strength,
    )
    if noise is not None:
        basis = opponent_basis(noise)
        # NL-Bayes takes the channels as stored, since their noise depends on their own levels.
        mixing = np.eye(len(basis)) if run is nlbayes.denoise else basis
        stack = core.read_mixed(noise.planes, mixing, threads)
        clean = run(stack, noise, basis, progress, threads)
        core.write_unmixed(noise.planes, mixing, clean, bundle.targets, threads)
    # Filtering its neighbours' noise spreads into a channel that has none.
    for index, (plane, target) in enumerate(zip(bundle.planes, bundle.targets, strict=True)):
        if noise is None or not noise.noisy[index]:
            target[...] = plane.values


def _is_flat(source: object) -> bool:
    return getattr(source, "ndim", None) == 2


def _in_type(result: Array, dtype: np.dtype[np.generic]) -> Array:
    if dtype.kind in "iu" and result.dtype.kind == "f":
        limits = np.iinfo(dtype.name)
        # The largest 64-bit integers round up to a float that is out of range.
        top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
        result = np.clip(np.rint(result), limits.min, top)
    return result.astype(dtype, copy=False)


def _shaped_like(
    source: Any, pixels: Array, opacity: Array | None, channel_axis: int | None
) -> Array:
    if opacity is not None:
        pixels = np.dstack([pixels, opacity]).astype(pixels.dtype, copy=False)
    if np.ndim(source) == 3:
        pixels = np.moveaxis(
            np.atleast_3d(pixels), -1, -1 if channel_axis is None else channel_axis
        )
    if isinstance(source, np.ndarray) and hasattr(source, "mask"):
        return np.ma.masked_array(pixels, np.ma.getmask(source).copy())
    return pixels
