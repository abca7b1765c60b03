"""Measuring the rest of an image when some of its channels hold no noise."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from noisecurve.errors import InsufficientDataError
from noisecurve.image import Image, kernel_planes
from noisecurve.measuring.measurement import Measurement, to_model
from noisecurve.measuring.screening import ScreenedPlane, screen
from noisecurve.model.contents import correlations_of, formula_noise, noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.warning_codes import make_warning

_LISTED = 3


def measure_the_rest(
    image: Image,
    measure: Callable[[list[ScreenedPlane]], Measurement],
    method: str,
    settings: dict[str, object],
    threads: int,
) -> NoiseModel:
    """The model of the channels that can be measured. The others keep their names and places, with
    a variance of zero and a warning. Raises the first channel's error if none can be measured."""

    def model_of(planes: dict[int, ScreenedPlane]) -> NoiseModel:
        black, white = (
            levels and tuple(levels[index] for index in planes)
            for levels in (image.black_level, image.white_level)
        )
        chosen, part = list(planes.values()), replace(image, black_level=black, white_level=white)
        return to_model(measure(chosen), chosen, part, method, settings)

    planes, errors = {}, {}
    for index, (plane, name) in enumerate(zip(kernel_planes(image), image.channels, strict=True)):
        white = image.white_level[index] if image.white_level else np.inf
        try:
            screened = screen(plane, name, white, threads, from_mosaic=image.cfa is not None)
            model_of({index: screened})
            planes[index] = screened
        except InsufficientDataError as error:
            errors[name] = error
    if not planes:
        raise next(iter(errors.values()))
    causes = [str(error) for error in errors.values()][:_LISTED]
    if len(errors) > _LISTED:
        causes.append(f"likewise {', '.join(list(errors)[_LISTED:])}")
    model = widened(model_of(planes), image.channels)
    finding = f"{'; '.join(causes)}. Sigma is given as 0 there"
    model.warnings.append(make_warning("missing-channel", finding))
    return model


def widened(model: NoiseModel, names: Sequence[str]) -> NoiseModel:
    """A model of these channels, with no noise in those that `model` lacks."""
    measured = dict(zip(model.channels, noise_of(model), strict=True))
    zero = formula_noise((0.0,))
    noise = [measured.get(name) or zero.named(name) for name in names]
    places = [names.index(name) for name in measured]
    correlations = [np.eye(len(noise)) for _ in correlations_of(model)]
    for whole, part in zip(correlations, correlations_of(model), strict=True):
        whole[np.ix_(places, places)] = part
    return NoiseModel(
        noise,
        method=model.method,
        options=model.options,
        correlations=correlations,
        metadata=model.metadata,
        details=model.details,
        warnings=model.warnings,
    )
