"""Finding the model to denoise an image with."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisecurve._common.types import Floats, PathLike
from noisecurve.denoisers.noise import sample
from noisecurve.errors import InputError, InsufficientDataError, emit
from noisecurve.estimators.estimate import estimate_image
from noisecurve.image import Image, kernel_planes
from noisecurve.model.contents import channel_indices, correlations_of, noise_of
from noisecurve.model.matching import mismatches
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources import is_path
from noisecurve.warning_codes import make_warning


def given(model: NoiseModel | PathLike) -> NoiseModel:
    if isinstance(model, NoiseModel):
        return model
    if is_path(model):
        return NoiseModel.load(model)
    raise InputError(
        f"model must be a NoiseModel or its file, not a {type(model).__name__}. "
        "For one sigma, pass NoiseModel.white(sigma)"
    )


def estimated(image: Image, threads: int) -> NoiseModel:
    """The image's own model. A channel with nothing to measure gets a sigma of zero."""
    try:
        model = estimate_image(image, "auto", threads)
    except InsufficientDataError as error:
        zero = noise_of(NoiseModel.white(0))[0]
        model = NoiseModel([replace(zero, name=name) for name in image.channels], method="auto")
        model.warnings.append(make_warning("not-denoised", f"{error}. The image is unchanged"))
    for index, warning in enumerate(model.warnings):
        if warning.code == "missing-channel":
            cause = warning.message.partition(". Sigma")[0]
            model.warnings[index] = make_warning("not-denoised", f"{cause}. That is unchanged")
    # The noise need only be known at the intensities that the image has.
    emit(warning for warning in model.warnings if warning.code != "narrow-range")
    return model


def check_match(model: NoiseModel, image: Image) -> None:
    """Warns if the model seems to be for other units, colours, or another camera."""
    indices, planes = channel_indices(model, image.channels), kernel_planes(image)
    values = [sample(plane) for plane in planes]
    emit(mismatches(model, indices, values, metadata=image.metadata))


def correlations(model: NoiseModel, indices: Sequence[int]) -> list[Floats]:
    """A matrix per scale for these channels of the model; the identity if one is repeated."""
    if len(set(indices)) < len(indices):
        return [np.eye(len(indices))]
    scales = range(
        max(1, min(len(correlations_of(model)), len(noise_of(model)[indices[0]].spectra)))
    )
    return [model.correlation(scale)[np.ix_(indices, indices)] for scale in scales]
