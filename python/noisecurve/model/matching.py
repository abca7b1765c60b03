"""Whether a model belongs to the image that it is applied to."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noisecurve._common.types import Array
from noisecurve.errors import NoiseWarning
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents, noise_of
from noisecurve.warning_codes import make_warning

# Exposures differ by less than this; 8 bits, 16 bits and fractions of one differ by 255 or more.
_OTHER_UNITS = 100
_SAMPLE = 1 << 13
# The brightest pixels may be stars or defects, which the model's bins never reached.
_BRIGHT = 0.9
_LEAST_SLOPE = 0.25
_YUV = "Y", "U", "V"


def mismatches(
    model: ModelContents,
    indices: Sequence[int],
    planes: Sequence[Array],
    names: Sequence[str] = (),
    metadata: Mapping[str, Any] | None = None,
) -> list[NoiseWarning]:
    """Warnings for applying these channels of the model to `planes`, in its units.

    `names` and `metadata` are the image's, where it has any of its own.
    """
    noise = [noise_of(model)[index] for index in indices]
    found = [
        _other_units(noise, planes),
        _other_colours(model, planes, names),
        _other_camera(model, metadata or {}),
    ]
    return [warning for warning in found if warning]


def _other_units(noise: Sequence[ChannelNoise], planes: Sequence[Array]) -> NoiseWarning | None:
    values = np.abs(np.concatenate([[], *map(thinned, planes)]))
    values = np.sort(values[np.isfinite(values)])
    if not values.size or not values[-1]:
        return None
    bright, brightest = values[int(_BRIGHT * values.size)], values[-1]
    if all(channel.formula is not None for channel in noise):
        # A formula has no range, but a sensor's counts lie around and above its black level.
        black, white = noise[0].black_level or 0.0, noise[0].white_level
        is_fraction = brightest <= 1 and values[0] < brightest and (values % 1).any()
        too_dark = brightest * _OTHER_UNITS < black or (is_fraction and (white or 0) > _OTHER_UNITS)
        if not (too_dark or bright > _OTHER_UNITS * (white or math.inf)):
            return None
        limits = f"black at {black:g}" + (f" and white at {white:g}" if white else "")
        return _units_warning(
            f"the image reaches {brightest:g}, but the model has {limits}", brightest
        )
    measured = max(map(_brightest, noise))
    if not measured or (brightest * _OTHER_UNITS > measured and bright < _OTHER_UNITS * measured):
        return None
    finding = f"the image reaches {brightest:g}, but the model was measured up to {measured:g}"
    return _units_warning(finding, brightest)


def _units_warning(finding: str, brightest: float) -> NoiseWarning:
    remedy = (
        "Convert the image to the units of the model; sample() takes normalized=True for 0 to 1"
    )
    return make_warning("other-units", finding, remedy=remedy if brightest <= 1 else "")


def thinned(plane: Array) -> Array:
    """Some thousands of a plane's values."""
    # An odd stride does not fall in step with a mosaic.
    return plane.flat[:: max(plane.size // _SAMPLE, 1) | 1]


def _brightest(noise: ChannelNoise) -> float:
    """The highest intensity measured, plus four sigmas: a dark frame's mean is about zero."""
    curve = noise.curve
    return float(
        np.nanmax(np.abs(curve.intensity) + 4 * np.sqrt(np.abs(curve.variance)), initial=0)
    )


def _other_colours(
    model: ModelContents, planes: Sequence[Array], names: Sequence[str]
) -> NoiseWarning | None:
    """No conversion from YUV is exact: the matrix, the range and the upsampling are unknown."""
    if model.channels != _YUV or len(planes) != 3 or tuple(names) == _YUV:
        return None
    if tuple(names) != ("R", "G", "B") and not _vary_together(planes):
        return None
    finding = "the model is for channels Y, U and V, and the image seems to be RGB"
    remedy = "Pass the YUV planes, or measure the image in its own colours"
    return make_warning("other-source", finding, remedy=remedy)


def _vary_together(planes: Sequence[Array]) -> bool:
    """Whether each plane rises with the first, as colours do and colour differences do not."""
    if len({plane.shape for plane in planes}) > 1:
        return False
    values = np.nan_to_num(
        np.array([thinned(plane) for plane in planes], float), posinf=0, neginf=0
    )
    values -= values.mean(axis=1, keepdims=True)
    products = values @ values[0]
    return bool(products[0] > 0 and products[1:].min() > _LEAST_SLOPE * products[0])


def _other_camera(model: ModelContents, metadata: Mapping[str, Any]) -> NoiseWarning | None:
    def stated(key: str) -> tuple[str, ...]:
        values = model.metadata.get(key), metadata.get(key)
        return tuple(
            f"{v:g}" if isinstance(v, int | float) else str(v).strip() for v in values if v
        )

    for key, label in ("model", "camera"), ("iso", "ISO"):
        if len({value.lower() for value in stated(key)}) == 2:
            finding = "the model is for {0} {1}, and the image is from {0} {2}"
            return make_warning("other-source", finding.format(label, *stated(key)))
    return None
