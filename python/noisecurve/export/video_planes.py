"""A model's noise as it is in the luma and chroma planes of a video."""

from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.errors import InputError
from noisecurve.export.grain import FREQUENCIES, SIDE, averaged
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.power import channel_power, cross_power, typical_shares

# The shares of red and blue in luma.
MATRICES = {"bt709": (0.2126, 0.0722), "bt601": (0.299, 0.114), "bt2020": (0.2627, 0.0593)}
SUBSAMPLINGS = {"4:2:0": (2, 2), "4:2:2": (1, 2), "4:4:4": (1, 1)}
LEVELS = np.arange(256.0)
# The spectrum of a converted model is worked out at this many grey levels.
_GREYS = 9


@dataclass(frozen=True)
class VideoPlane:
    """
    Attributes
    ----------
    variance : in 8-bit levels squared, at each of `LEVELS`.
    by_luma : whether those are levels of luma, or the plane's own.
    power : its shape at `FREQUENCIES` of the plane.
    with_luma : the correlation with the luma averaged over each pixel.
    """

    variance: Floats
    by_luma: bool
    power: Floats
    with_luma: float


def as_measured(model: NoiseModel, level: float) -> list[VideoPlane]:
    """For a model of grey, or of Y, U and V. `level` is one 8-bit level in its units."""
    with_luma = np.nan_to_num(model.correlation()[0])
    return [
        VideoPlane(
            noise.variance(LEVELS * level) / level**2,
            noise.curve.axis == model.channels[0],
            _typical_power(noise),
            float(correlation),
        )
        for noise, correlation in zip(noise_of(model), with_luma, strict=True)
    ]


def from_rgb(
    model: NoiseModel, top: float, matrix: str, full_range: bool, steps: tuple[int, int]
) -> list[VideoPlane]:
    """The noise of grey pixels after conversion. `top` is white in the model's units."""
    if not np.isfinite(model.correlation()).all():
        raise InputError(
            "luma and chroma noise depend on the correlation between R, G and B, which method "
            f'{model.method} did not measure: use method="auto"'
        )
    red, blue = MATRICES[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    black, luma_span, chroma_span = (0, 255, 255) if full_range else (16, 219, 224)
    rows = [
        luma * luma_span / top,
        (np.array([0, 0, 1]) - luma) / (2 - 2 * blue) * chroma_span / top,
        (np.array([1, 0, 0]) - luma) / (2 - 2 * red) * chroma_span / top,
    ]
    intensity = np.clip((LEVELS - black) / luma_span, 0, 1) * top
    greys = np.linspace(0, top, _GREYS)

    def total(at: Floats) -> Floats:
        return np.sum([noise.variance(at) for noise in noise_of(model)], axis=0)

    def power(first: int, second: int, size: tuple[int, int], at: float | None = None) -> Floats:
        pair = rows[first], rows[second]
        return averaged(cross_power(model, *pair, FREQUENCIES, FREQUENCIES, at), size)

    planes = []
    for index, size in enumerate([(1, 1), steps, steps]):
        variances = np.array([power(index, index, size, grey).mean() for grey in greys])
        variance = total(intensity) * np.interp(intensity, greys, variances / total(greys))
        own = np.maximum(power(index, index, size), 0)
        spread = np.sqrt(own.mean() * power(0, 0, size).mean())
        # Noise that is the same in R, G and B leaves chroma only rounding errors.
        has_noise = variances.max() > 1e-9 * total(greys).max() * (255 / top) ** 2
        with_luma = float(power(0, index, size).mean() / spread) if has_noise else 0.0
        planes.append(VideoPlane(variance, True, own * has_noise, with_luma))
    return planes


def _typical_power(noise: ChannelNoise) -> Floats:
    if not noise.spectra:
        return np.ones((SIDE, SIDE))
    return channel_power(noise).on_grid(typical_shares(noise), FREQUENCIES, FREQUENCIES)
