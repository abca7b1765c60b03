"""What a model holds, and the functions through which code outside `model` reads it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Array, ChannelKey, Floats
from noisecurve._version import __version__
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import Curve
from noisecurve.model.field import NoiseField
from noisecurve.model.readout import Banding, LineNoise, Steps

COARSEST_SCALE = 16


class PixelMaps(NamedTuple):
    """Each pixel's mean and variance over a number of frames, in the shape of one frame."""

    offset: Array
    variance: Array
    frames: int


class ModelContents:
    maps: PixelMaps | None = None

    def __init__(
        self,
        noise: Iterable[ChannelNoise],
        *,
        method: str,
        options: Mapping[str, Any] | None = None,
        correlations: Iterable[Floats] = (),
        metadata: Mapping[str, Any] | None = None,
        details: Mapping[str, Any] | None = None,
        warnings: Iterable[NoiseWarning] = (),
        parts: Sequence[Self] = (),
        version: str = __version__,
        field: NoiseField | None = None,
    ) -> None:
        self._noise = tuple(noise)
        self._correlations = tuple(correlations)
        self.channels = tuple(channel.name for channel in self._noise)
        self.method = method
        self.options = dict(options or {})
        self.metadata = dict(metadata or {})
        self.details = dict(details or {})
        self.warnings = list(dict.fromkeys(warnings))
        # A sequence may make its models on demand, so it is not copied.
        self.parts = parts or []
        self.version = version
        self.field = field

    def correlation(self, scale: int = 0) -> Floats:
        """The correlation of the noise between channels; NaN where it was not measured."""
        scale = checks.integer("scale", scale, 0, COARSEST_SCALE)
        if self._correlations and not any(noise.spectra for noise in self._noise):
            scale = 0  # White noise is alike at every scale.
        if scale < len(self._correlations):
            return self._correlations[scale].copy()
        return np.where(np.eye(len(self.channels), dtype=bool), 1.0, np.nan)

    def _channel(self, channel: ChannelKey) -> ChannelNoise:
        return self._noise[channel_index(self, channel)]


def noise_of(model: ModelContents) -> tuple[ChannelNoise, ...]:
    """The noise of each of the model's channels."""
    return model._noise


def correlations_of(model: ModelContents) -> tuple[Floats, ...]:
    """The matrix of correlation between channels at each scale that was measured."""
    return model._correlations


def channel_index(model: ModelContents, channel: ChannelKey) -> int:
    if len(model.channels) == 1 and isinstance(channel, str | int | np.integer):
        return 0  # A one-channel model applies to every channel.
    return checks.channel_index(model.channels, channel)


def channel_indices(model: ModelContents, names: Sequence[str]) -> list[int]:
    """The model's channel for each channel of an image: by name, else in order."""
    if len(model.channels) == 1 or set(names) <= set(model.channels):
        return [channel_index(model, name) for name in names]
    if "C0" in (names[0], model.channels[0]) and len(names) == len(model.channels):
        return list(range(len(names)))
    raise InputError(
        f"the model is for channels {', '.join(model.channels)}, "
        f"but the image has {', '.join(names)}"
    )


def sensor_noise(
    terms: Sequence[float],
    black: float,
    white: float | None,
    *,
    lines: tuple[float, float] = (0.0, 0.0),
    step: float = 0.0,
    read_shape: float | None = None,
) -> ChannelNoise:
    """A channel without bins, from a sensor's read noise, gain and PRNU, and the standard
    deviations of its rows and columns."""
    read, gain, prnu = map(float, terms)
    formula = (read**2 + step**2 / 12, gain) + ((prnu**2,) if prnu else ())
    return replace(
        formula_noise(formula, black, white),
        banding=Banding(*(LineNoise(float(sigma) ** 2) for sigma in lines)) if any(lines) else None,
        steps=Steps.even(step) if step else None,
        read_shape=read_shape,
    )


def formula_noise(
    formula: tuple[float, ...], black: float | None = None, white: float | None = None
) -> ChannelNoise:
    """A channel without bins, whose variance is this polynomial in (intensity - black)."""
    no_bins = Curve(np.empty(0), np.empty(0), np.empty(0), np.empty(0))
    return ChannelNoise("gray", no_bins, (), black, white, formula=formula)
