"""Finding the model to denoise an image with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from noisecurve._common.types import Floats, PathLike
from noisecurve._native.plane import real_array
from noisecurve.denoisers.noise import sample
from noisecurve.denoisers.places import model_of_map
from noisecurve.errors import InputError, InsufficientDataError, NoiseWarning, emit
from noisecurve.estimators.estimate import estimate_source
from noisecurve.estimators.partial import widened
from noisecurve.image import Image, default_channels, kernel_planes, override
from noisecurve.model.contents import channel_indices, correlations_of, formula_noise, noise_of
from noisecurve.model.field import other_frame
from noisecurve.model.matching import mismatches
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources import OneSource, SourceOptions, is_path, one_image
from noisecurve.warning_codes import CODES, make_warning

Model: TypeAlias = NoiseModel | PathLike | None
# The noise need only be known at the intensities that the image has, and cuts are seen to.
_IRRELEVANT = "narrow-range", "scene-cut"
# These say that no one model fits all the images.
UNLIKE_PARTS = "parts-disagree", "interleaved-frames"


def given(model: NoiseModel | PathLike) -> NoiseModel:
    if isinstance(model, NoiseModel):
        return model
    if is_path(model):
        return NoiseModel.load(model)
    raise InputError(
        f"model must be a NoiseModel or its file, not a {type(model).__name__}. "
        "For one sigma, pass NoiseModel.white(sigma)"
    )


def of_sigma_map(sigma: OneSource, image: Image, channel_axis: int | None = None) -> NoiseModel:
    """`sigma` is laid out as the image's source was, or is (H, W)."""
    if is_path(sigma) or isinstance(sigma, Image):
        return model_of_map(one_image(sigma, SourceOptions()).pixels, image)
    values = real_array(sigma, "sigma")  # type: ignore[arg-type]
    if values.ndim == 3:
        values = np.moveaxis(values, -1 if channel_axis is None else channel_axis, -1)
    return model_of_map(values[..., 0] if values.shape[2:] == (1,) else values, image)


def of_variance_plane(extension: str, image: Image) -> NoiseModel:
    """From that extension of the FITS file that the image was read from."""
    origin = image.embedded.origin
    if origin is None or origin.kind != "fits" or origin.pages > 1:
        raise InputError("a variance plane needs a FITS file with one science image")
    key = int(extension) if extension.isdecimal() else extension
    variance = one_image(origin.path, SourceOptions(extension=key)).pixels
    return model_of_map(np.sqrt(np.maximum(variance, 0)), image)


def named_as(image: Image, model: NoiseModel) -> Image:
    """An array's channels have no names of their own, and take the model's.

    A grey array that comes with a mosaic's model is a mosaic like the one measured.
    """
    if image.cfa is not None or len(model.channels) == 1:
        return image
    if image.pixels.ndim == 2:
        return override(image, cfa=model.metadata.get("cfa"))
    unnamed = image.channels == default_channels(len(model.channels))
    if unnamed and not model.channels[0].startswith("C"):
        return replace(image, channels=model.channels)
    return image


def measured(
    images: Iterable[Image], threads: int, options: Mapping[str, Any] | None = None
) -> NoiseModel:
    """The images' own model. What has nothing to measure gets a sigma of zero.

    `options` are those of `estimate`: `method`, and that method's own.
    """
    settings, found = dict(options or {}), list(images)
    method = settings.pop("method", "auto")
    try:
        model = estimate_source(found, SourceOptions(threads=threads), method, settings)
    except InsufficientDataError as error:
        warning = make_warning("not-denoised", f"{error}. That image is unchanged")
        silent = replace(formula_noise((0.0,)), name=found[0].channels[0])
        return widened(NoiseModel([silent], method=method, warnings=[warning]), found[0].channels)
    return model


def tell(warnings: Iterable[NoiseWarning]) -> None:
    """Issues those of an estimate's warnings that bear on denoising."""
    for warning in warnings:
        if warning.code == "missing-channel":
            finding = warning.message.removesuffix(f". {CODES[warning.code][1]}")
            emit([make_warning("not-denoised", f"{finding}, so that channel is unchanged")])
        elif warning.code not in _IRRELEVANT:
            emit([warning])


def joined(parts: Sequence[NoiseModel]) -> NoiseModel:
    """One model of all their channels. The correlation between the parts is unknown."""
    if len(parts) == 1:
        return parts[0]
    ends = np.cumsum([len(part.channels) for part in parts])
    matrices = np.full((max(len(correlations_of(p)) for p in parts), ends[-1], ends[-1]), np.nan)
    for part, end in zip(parts, ends, strict=True):
        own = slice(end - len(part.channels), end)
        for scale, matrix in enumerate(matrices):
            matrix[own, own] = part.correlation(scale)
    return NoiseModel(
        [noise for part in parts for noise in noise_of(part)],
        method=parts[0].method,
        correlations=matrices,
        metadata=parts[0].metadata,
        warnings=[warning for part in parts for warning in part.warnings],
    )


def completed(model: NoiseModel, names: Sequence[str]) -> NoiseModel:
    """A clip's model with no noise in the channels that it left out as constant."""
    left_out = any(warning.code == "missing-channel" for warning in model.warnings)
    return widened(model, names) if left_out and set(model.channels) < set(names) else model


def check_match(model: NoiseModel, image: Image) -> None:
    """Warns if the model seems to be for other units, colours, or another camera."""
    indices, planes = channel_indices(model, image.channels), kernel_planes(image)
    values = [sample(plane) for plane in planes]
    emit(mismatches(model, indices, values, metadata=image.metadata))
    if model.field and model.field.shape != image.pixels.shape[:2]:
        emit([other_frame(model.field)])


def correlations(model: NoiseModel, indices: Sequence[int]) -> list[Floats]:
    """A matrix per scale for these channels of the model; the identity if one is repeated."""
    if len(set(indices)) < len(indices):
        return [np.eye(len(indices))]
    scales = range(
        max(1, min(len(correlations_of(model)), len(noise_of(model)[indices[0]].spectra)))
    )
    return [model.correlation(scale)[np.ix_(indices, indices)] for scale in scales]
