"""`denoise`: from any source and any model, through one of the methods, to a clean image."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, overload

from numpy.typing import ArrayLike, DTypeLike

from noisecurve._common.types import Array, PathLike
from noisecurve.denoisers import models, pyramid, stacks, steps
from noisecurve.denoisers.bundles import Bundle
from noisecurve.denoisers.canvas import Canvas, shaped_like, with_pixels
from noisecurve.denoisers.colour import opponent_basis
from noisecurve.denoisers.levels import Progress, part
from noisecurve.denoisers.models import Model
from noisecurve.denoisers.recipe import Job, Recipe, check_function, checked_recipe
from noisecurve.errors import InputError, emit
from noisecurve.image import Cfa, Image, Level
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources import OneSource, SourceOptions, images, is_path, one_image
from noisecurve.sources.axes import array_stack


@overload
def denoise(source: Image, model: Model = None, **options: Any) -> Image: ...
@overload
def denoise(source: PathLike, model: Model = None, **options: Any) -> Any: ...
@overload
def denoise(source: ArrayLike, model: Model = None, **options: Any) -> Array: ...
def denoise(  # type: ignore[misc]
    source: OneSource,
    model: Model = None,
    *,
    method: str = "nlbayes",
    sigma: OneSource | None = None,
    strength: float = 1.0,
    dtype: DTypeLike | None = None,
    repair_defects: bool = False,
    denoiser: pyramid.PlaneDenoiser | None = None,
    axes: str | None = None,
    out: Any = None,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Removes the noise that a model describes, from an image or a stack.

    NaN, masked and transparent pixels, constant padding and alpha come back unchanged.

    Parameters
    ----------
    source : an array, a path or an `Image`. A mosaic is denoised as a mosaic. In a stack, each
        image is helped by its neighbours in time or depth.
    model : a `NoiseModel` or its file, in the image's units. Without one it is estimated. Its
        `field`, if it has one, is followed.
    method : "nlbayes" for quality, or "pyramid" for speed.
    sigma : in place of a model, the standard deviation of white noise at each pixel: (H, W), or in
        the shape of one image. For a variance plane, pass its root.
    strength : multiplies the model's sigma. 0 changes nothing.
    dtype : of the result, in place of the source's. Values are not rescaled. Use a float type in
        low light, where rounding would lose much of it.
    repair_defects : also replace hot, dead and impulse pixels.
    denoiser : for "pyramid", a function to take the bilateral filter's place at each level.
        `denoiser(plane, sigma)` gets one 2-D luminance or chrominance plane and the sigma of each
        of its pixels, and returns the plane denoised.
    out : with `axes`, the array to write each image's result to, such as a Zarr array or a memory
        map. It may be the source.
    axes, channel_axis, alpha, cfa, mask, black_level, white_level, threads : as for `estimate`.
    progress : called with the share done, from 0 to 1. Raising in it stops the work.

    Returns
    -------
    For an array, one of the same shape. For a path or an `Image`, an `Image`; for a file of several
    images, a list of them, which `noisecurve.io.write_image` writes back with the file's axes.

    Raises
    ------
    InputError
        If the input or an option cannot be used, or the model is for other channels.

    Examples
    --------
    >>> import numpy as np
    >>> import noisecurve as nc
    >>> counts = np.random.default_rng(0).poisson(0.5, (4, 64, 64)).astype(np.uint16)
    >>> model = nc.NoiseModel.poisson_gaussian(gain=1, read_noise=0)
    >>> clean = nc.denoise(counts, model, axes="TYX", dtype="float32")
    >>> round(float(clean.mean()), 1), bool(clean.std() < 0.1)
    (0.5, True)
    """
    recipe = checked_recipe(method, strength, denoiser, dtype, repair_defects, threads)
    check_function("progress", progress)
    job = Job(None if model is None else models.given(model), recipe, {})
    if sigma is not None:
        if model is not None:
            raise InputError("give a model or sigma=, not both")
        job = replace(job, of_image=partial(models.of_sigma_map, sigma, channel_axis=channel_axis))
    options = SourceOptions(channel_axis, alpha, cfa, mask, black_level, white_level, threads)
    report = progress or (lambda _: None)
    if stack := array_stack(source, replace(options, axes=axes)):
        return stacks.denoise_array(stack, out, job, report)
    if out is not None:
        raise InputError("out= is for an array with axes=")
    if is_path(source) or isinstance(source, Image):
        pages = denoise_pages(list(images(source, options)), job, report)
        return pages[0] if len(pages) == 1 else pages
    image = one_image(source, options)
    if job.model and cfa is None:
        image = models.named_as(image, job.model)
    pixels = denoise_pages([image], job, report)[0].pixels
    return shaped_like(source, pixels, image.alpha, channel_axis)


def denoise_pages(pages: Sequence[Image], job: Job, progress: Progress) -> list[Image]:
    """The images of one file."""
    if len(pages) > 1:
        return stacks.denoise_pages(pages, job, progress)
    model = job.of_image(pages[0]) if job.of_image else job.model
    if model:
        models.check_match(model, pages[0])
    else:
        model = models.measured(pages, job.recipe.threads, job.estimating)
        models.tell(model.warnings)
    return [with_pixels(pages[0], denoise_pixels(pages[0], model, job.recipe, progress))]


def denoise_pixels(image: Image, model: NoiseModel, recipe: Recipe, progress: Progress) -> Array:
    """The image's pixels denoised, in their shape."""
    canvas = Canvas(image, recipe.dtype)
    count = len(canvas.bundles)
    for index, bundle in enumerate(canvas.bundles):
        _denoise_bundle(bundle, model, recipe, part(progress, index / count, (index + 1) / count))
    progress(1.0)
    emit(canvas.warnings())
    return canvas.result()


def _denoise_bundle(bundle: Bundle, model: NoiseModel, recipe: Recipe, progress: Progress) -> None:
    planes = steps.usable_planes(bundle, model, recipe.threads)
    noise = steps.noise_in(bundle, planes, model, recipe.strength)
    if noise is None:
        return steps.leave_unchanged(bundle)
    basis = opponent_basis(noise)
    mixing = steps.filter_basis(basis, recipe)
    stack = steps.read(noise.planes, noise, mixing, recipe)
    clean = steps.filtered(stack, noise, basis, recipe, progress)
    return steps.write(bundle, noise.planes, noise, mixing, clean, recipe.threads)
